# A rival: cooperative verification alone, with no key chain and no SELF verifiers.
# Beacons still carry a 20-byte key, which nobody reads.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
flooders:
  grid: 4
scheme:
  name: facilitated
  key_chain: false
  k: 0
