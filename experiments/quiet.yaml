# The same city with no attack.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
