# Each vehicle sends a DENM every 30 s on average, under a flood of bogus DENMs.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
flooders:
  grid: 4
  beacon_hz: 0
  denm_hz: 250
events:
  mean_interval_s: 30
