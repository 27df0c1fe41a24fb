# `adaptive` beside the paper's scheme; the gauntlet has every attack. For another city, --set mobility.trace=...
base: flood
seeds: 5
set:
  duration_s: 120
  mobility.centre: null

studies:
  flood:
    axes: &both
      scheme.name: [facilitated, adaptive]
    plots: [awareness.fresh_ratio, beacons.expired_ratio, beacons.wait_ms_mean]

  light:
    set: {mobility.penetration: 0.15, flooders: null}
    axes:
      scheme.name: [fcfs, adaptive]
    plots: [radio.beacon_bytes_mean, beacons.wait_ms_mean]

  # Each run's `timeline` table has the seconds that follow the start of the flood.
  sudden:
    set: {scheme.name: adaptive, flooders.start_s: 3}
    axes:
      mobility.penetration: [0.15, 0.5]

  events:
    set: {events.mean_interval_s: 30, flooders.beacon_hz: 0, flooders.denm_hz: 250}
    axes: *both
    plots: [events.accepted_ratio, events.wait_ms_mean]

  strategies:
    axes:
      flooders.strategy: [masquerade, replay, persistent, pulsed, mimic]
      scheme.name: [facilitated, adaptive]

  insiders:
    set: {insiders.ratio: 0.5}
    axes: *both
    plots: [beacons.expired_ratio, beacons.wait_ms_mean, misbehavior.affected_total]
