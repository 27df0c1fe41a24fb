# Only those settings of `paper` for which the paper's text gives a number. docs/reproduction.md has them.
base: flood
seeds: 5
set:
  duration_s: 120
  mobility.centre: null
  vpki.revocation: false

studies:
  flood:
    cases:
      FCFS, no attack: {scheme.name: fcfs, flooders: null}
      FCFS: {scheme.name: fcfs}
      LCFS: {scheme.name: lcfs}
      α = 0: {scheme.alpha: 0}
      α = 1: {scheme.alpha: 1}
      α = 3: {scheme.alpha: 3}
      α = 4: {scheme.alpha: 4}

  insiders:
    set: {insiders.ratio: 0.5}
    cases:
      unprotected: {scheme.pr_check: 0, scheme.cross_check: false, scheme.evidence: false}
      checking: {scheme.cross_check: false, scheme.evidence: false}
      and cross-checking: {scheme.evidence: false}
      and evidence: {}
    plots: [affected]

  events:
    set: {events.mean_interval_s: 30, flooders.beacon_hz: 0, flooders.denm_hz: 250}
    cases:
      FCFS, mixed flood: {scheme.name: fcfs, flooders.beacon_hz: 125, flooders.denm_hz: 125}
      FCFS: {scheme.name: fcfs}
      scheme: {}
      scheme, lossy disc: {radio.model: disc, radio.loss: 0.1}
    plots: [events.wait_ms_mean, events.accepted_ratio]

  tau-2ms-500hz:
    set: {obu.tau_ms: 2, flooders.beacon_hz: 500}
    axes:
      scheme.alpha: [0, 3]

  tau-0.4ms-1000hz:
    set: {obu.tau_ms: 0.4, flooders.beacon_hz: 1000, radio.bitrate_mbps: 27}
    cases:
      FCFS: {scheme.name: fcfs}
      α = 0: {scheme.alpha: 0}
      α = 3: {scheme.alpha: 3}
