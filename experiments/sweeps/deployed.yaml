# Does the scheme help a deployed fleet, and what does a flood do to its congestion control?
# For another city, --set mobility.trace and mobility.centre.
base: deployed
seeds: 5

studies:
  schemes:
    cases:
      quiet: {flooders.beacon_hz: 0}
      flood: {}
    axes:
      scheme.name: [fcfs, lcfs, facilitated, adaptive, tesla, ideal]
    plots: [awareness.tracked_ratio, events.reached_ratio]

  congestion:
    axes:
      flooders.beacon_hz: [0, 250, 1000]
      obu.dcc: [none, reactive, adaptive]
    plots: [awareness.tracked_ratio, awareness.sent, radio.busy_ratio]
