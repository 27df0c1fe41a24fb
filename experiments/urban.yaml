# The paper's flood among buildings: our own small city under the signal-level radio.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  net: traces/city.net.xml.gz
  centre: [842, 876]
radio:
  model: sinr
  buildings: traces/city.poly.xml.gz
flooders:
  beacon_hz: 250
  # On the pavement, halfway along 16 streets. A grid would put them behind the houses.
  positions: [
    [717, 833], [897, 838], [794, 738], [823, 960], [547, 853], [1130, 829], [825, 514], [834, 1140],
    [739, 662], [930, 656], [740, 1067], [983, 1067], [645, 737], [620, 923], [1016, 735], [1039, 934],
  ]
