# The paper's default setting: 16 flooders against the facilitated scheme, in our own small city.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
flooders:
  grid: 4
  spacing_m: 200
  beacon_hz: 250
