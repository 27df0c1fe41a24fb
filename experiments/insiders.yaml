# Half of the vehicles are malicious, under the flood: senders of bad signatures, and their validators.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
flooders:
  grid: 4
insiders:
  ratio: 0.5
