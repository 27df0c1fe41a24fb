# The evaluation of Jin and Papadimitratos, "Accountable, Scalable and DoS-resilient Secure Vehicular
# Communication". For another city: v2xlab sweep paper --set mobility.trace=city.fcd.xml.gz
base: flood
seeds: 5
set:
  duration_s: 120
  mobility.centre: null  # the densest point of whichever trace is used
  mobility.start_s: null
  vpki.revocation: false  # in the paper, neighbours alone shut a liar out

studies:
  benign:
    set: {flooders: null}
    cases: &alphas
      FCFS: {scheme.name: fcfs}
      LCFS: {scheme.name: lcfs}
      α = 0: {scheme.alpha: 0}
      α = 1: {scheme.alpha: 1}
      α = 2: {scheme.alpha: 2}
      α = 3: {scheme.alpha: 3}
      α = 4: {scheme.alpha: 4}
    plots:
      [beacons.wait_ms_mean, beacons.expired_ratio, beacons.loaded.wait_ms_mean, beacons.loaded.expired_ratio]

  flood:
    cases: *alphas
    plots: &validation [beacons.wait_ms_mean, beacons.expired_ratio, verification, discovery]

  pr-check:
    axes:
      scheme.pr_check: [0, 0.2, 0.5, 0.8]
    plots: *validation

  tau-2ms:
    set: {obu.tau_ms: 2}
    cases: *alphas
    plots: &faster [beacons.expired_ratio, beacons.loaded.expired_ratio, discovery]

  tau-2ms-500hz:
    set: {obu.tau_ms: 2, flooders.beacon_hz: 500}
    cases: *alphas
    plots: *faster

  tau-0.4ms-1000hz:
    set: {obu.tau_ms: 0.4, flooders.beacon_hz: 1000, radio.bitrate_mbps: 27}
    cases: *alphas
    plots: *faster

  insiders-unprotected:
    set: &unprotected {scheme.pr_check: 0, scheme.cross_check: false, scheme.evidence: false}
    axes: &malicious
      insiders.ratio: [0.1, 0.3, 0.5]
    plots: [affected]

  insiders-defences:
    set: {insiders.ratio: 0.5}
    cases:
      unprotected: *unprotected
      checking: {scheme.cross_check: false, scheme.evidence: false}
      and cross-checking: {scheme.evidence: false}
      and evidence: {}
      and revocation: {vpki.revocation: true}  # beyond the paper: the RA takes part
    plots: [affected, misbehavior.affected_max]

  insiders-protected:
    axes: *malicious
    plots: [affected]

  # The scheme's DENMs share their places in a beacon with evidence against insiders, as in the paper.
  events:
    set: {events.mean_interval_s: 30, flooders.beacon_hz: 125, flooders.denm_hz: 125}
    cases:
      FCFS, no attack: {scheme.name: fcfs, flooders: null}
      FCFS, mixed flood: {scheme.name: fcfs}
      FCFS, DENM flood: {scheme.name: fcfs, flooders.beacon_hz: 0, flooders.denm_hz: 250}
      β1 = 1, β2 = 2: {scheme.beta1: 1, scheme.beta2: 2, insiders.ratio: 0.5}
      β1 = 1, β2 = 3: {scheme.beta1: 1, scheme.beta2: 3, insiders.ratio: 0.5}
      β1 = 2, β2 = 2: {scheme.beta1: 2, scheme.beta2: 2, insiders.ratio: 0.5}
      β1 = 2, β2 = 3: {scheme.beta1: 2, scheme.beta2: 3, insiders.ratio: 0.5}
    plots: [events.wait_ms_mean, events.accepted_ratio, beacons.wait_ms_mean, beacons.expired_ratio]
