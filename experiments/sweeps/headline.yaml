# The README's table. For another city, --set mobility.trace and mobility.centre.
base: flood
seeds: 5
axes:
  scheme.name: [fcfs, facilitated, adaptive, ideal]
