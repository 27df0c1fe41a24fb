# A rival: certificate caching alone. An unknown certificate costs a second check, and a known one none.
# Compare with --set obu.certificate_cache=false. Every flood frame brings an unknown one.
duration_s: 120
mobility:
  trace: traces/city.fcd.xml.gz
  centre: [842, 876]
flooders:
  grid: 4
obu:
  certificate_tau_ms: 4
  certificate_cache: true
scheme:
  name: fcfs
