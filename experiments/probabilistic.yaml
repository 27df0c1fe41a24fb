# A rival: a known neighbour's beacon is verified one time in five, and otherwise believed.
# Try --set flooders.strategy=masquerade, and see beacons.bogus_accepted.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
flooders:
  grid: 4
scheme:
  name: lcfs
  pr_verify: 0.2
