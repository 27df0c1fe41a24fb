# From no vehicle to all having the scheme, in a deployed fleet under the flood.
# For another city, --set mobility.trace, mobility.centre and groups.mast.positions.
base: deployed
seeds: 5
set:
  # At the standard's one CAM a second, a unit's verdicts would come too late to help.
  groups.mast:
    positions: [[717, 751], [967, 751], [717, 1001], [967, 1001]]
    obu: {tau_ms: 0.4, cam_rules: periodic}
    scheme: {name: facilitated, alpha: 15}

studies:
  share:
    set:
      scheme.name: fcfs
      groups.adopters.scheme.name: facilitated
    cases:
      vehicles: {groups.mast: null}
      roadside: {}
    axes:
      groups.adopters.share: [0, 0.1, 0.5, 1]
    plots: [awareness.tracked_ratio, groups.adopters.tracked_ratio]

  # The same tenth of the vehicles with each scheme in turn, under the same flood.
  first:
    set:
      groups.mast: null
      groups.adopters.share: 0.1
      groups.legacy: {share: 0.9, scheme: {name: fcfs}}
    axes:
      groups.adopters.scheme.name: [fcfs, lcfs, facilitated, adaptive]
    plots: [groups.adopters.tracked_ratio, groups.legacy.tracked_ratio]
