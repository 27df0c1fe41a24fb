# The default flood against vehicles that send as deployed ones do.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
obu:
  cam_rules: etsi
  certificates: etsi
  dcc: adaptive
flooders:
  grid: 4
events:
  mean_interval_s: 30
