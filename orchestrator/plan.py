"""Turns an experiment into the stations that a runtime starts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..attacker.strategies import strategy_named
from ..node.plugins import PluginError, blaming, scheme_named
from ..node.settings import (
    EventSettings,
    FloodSettings,
    ObuSettings,
    Role,
    SchemeSettings,
    Square,
    StationSpec,
    VpkiSettings,
    random_stream,
)
from ..node.track import Track
from ..protocol.building import BARE_BEACON_BYTES, MAX_EVIDENCE_ON_AIR_BYTES
from ..protocol.layout import COOP_VERIFIER, SELF_VERIFIER
from .errors import InputError
from .experiment.model import Experiment
from .mobility.ground import Ground, load_ground
from .mobility.scenario import Scenario, load_scenario
from .topology import Topology


@dataclass(frozen=True)
class Plan:
    experiment: Experiment
    """With every default resolved."""
    stations: list[StationSpec]
    duration_s: float
    warnings: list[str]
    result_region: Square
    topology: Topology
    ground: Ground


def check_plugins(experiment: Experiment) -> None:
    """Refuse a scheme or strategy that cannot be loaded, before any time is spent."""
    name, flooders = experiment.scheme.name, experiment.flooders
    try:
        scheme_named(name)
    except PluginError as error:
        raise InputError(f"scheme.name: {error}") from error
    try:
        with blaming(flooders.strategy):
            strategy_named(flooders.strategy).check_options(flooders.options)
    except PluginError as error:
        raise InputError(f"flooders.strategy: {error}") from error
    except ValueError as error:
        raise InputError(f"flooders.options: {error}") from error


def make_plan(experiment: Experiment, progress: Callable[[float], None] | None = None) -> Plan:
    check_plugins(experiment)
    scenario = load_scenario(experiment, progress)
    experiment = scenario.experiment
    shared = {
        "seed": experiment.seed,
        "obu": ObuSettings(**experiment.obu.model_dump()),
        "scheme": SchemeSettings(**experiment.scheme.model_dump()),
        "events": EventSettings(**experiment.events.model_dump()),
        "vpki": VpkiSettings(**experiment.vpki.model_dump()),
        "flood": FloodSettings(
            **experiment.flooders.model_dump(exclude={"grid", "spacing_m", "positions", "power_dbm"})
        ),
        "attack_region": Square(*scenario.centre_m, experiment.insiders.attack_region_m),
        "honest_s": experiment.insiders.honest_s,
    }
    cast = [(name, _role_of(name, experiment), track) for name, track in scenario.tracks.items()]
    flooders = _flooders(scenario)
    cast += [(name, Role.FLOODER, track) for name, track in flooders.items()]
    stations = [
        StationSpec(
            index,
            name,
            role,
            track=track,
            power_dbm=experiment.flooders.power_dbm if role is Role.FLOODER else None,
            **shared,
        )
        for index, (name, role, track) in enumerate(cast)
    ]
    ground = load_ground(scenario, flooders_m=[(track.x_m[0], track.y_m[0]) for track in flooders.values()])
    warnings = [*scenario.warnings, *experiment.radio.warnings(), *_insider_warnings(experiment)]
    warnings += ground.warnings
    region = Square(*scenario.centre_m, experiment.mobility.result_region_m)
    topology = Topology(stations, experiment.radio.range_m, region)
    return Plan(experiment, stations, scenario.duration_s, warnings, region, topology, ground)


def _insider_warnings(experiment: Experiment) -> Iterator[str]:
    insiders, scheme = experiment.insiders, experiment.scheme
    if not insiders.ratio:
        return
    if insiders.honest_s >= min(experiment.duration_s, experiment.vpki.pseudonym_lifetime_s):
        yield "No insider ever lies: insiders.honest_s outlasts the run, or each pseudonym."
    full_beacon_bytes = BARE_BEACON_BYTES + scheme.k * SELF_VERIFIER.size + scheme.alpha * COOP_VERIFIER.size
    if scheme.evidence and 2 * full_beacon_bytes > MAX_EVIDENCE_ON_AIR_BYTES:
        yield "With so large an alpha and k, a proof may not fit in a frame, and then goes only to the RA."


def _role_of(vehicle: str, experiment: Experiment) -> Role:
    """Each vehicle has its own draws, so raising a share only adds to those already chosen."""
    insiders, draw = experiment.insiders, random_stream(experiment.seed, "role", vehicle).random
    if draw() >= insiders.ratio:
        return Role.HONEST
    if draw() < insiders.sender_share:
        return Role.SENDER
    return Role.SLANDERER if draw() < insiders.slanderer_share else Role.VALIDATOR


def _flooders(scenario: Scenario) -> dict[str, Track]:
    flooders = scenario.experiment.flooders
    if not (flooders.beacon_hz or flooders.denm_hz):
        return {}
    if flooders.positions is not None:
        places = [scenario.to_metres(point) for point in flooders.positions]
    else:
        offsets = [(n - (flooders.grid - 1) / 2) * flooders.spacing_m for n in range(flooders.grid)]
        places = [(scenario.centre_m[0] + x, scenario.centre_m[1] + y) for y in offsets for x in offsets]
    prefix = "flooder-"
    while any(name.startswith(prefix) for name in scenario.tracks):
        prefix = "_" + prefix
    return {f"{prefix}{n}": scenario.still_track(*place) for n, place in enumerate(places, 1)}
