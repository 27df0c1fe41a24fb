# Under TESLA, insiders get false beacons accepted (beacons.bogus_accepted), and since a MAC proves nothing
# to a third party, nobody is revoked. Compare with --set scheme.name=facilitated.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
scheme:
  name: tesla
insiders:
  ratio: 0.2
  sender_share: 1
