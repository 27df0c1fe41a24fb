"""The keys of an experiment, with their limits. Defaults are the paper's setting, without any attack."""

from typing import Literal, Self

from pydantic import Field, JsonValue, model_validator

from .containers import Containers
from .dates import Moment
from .metrics import Metrics
from .mobility import Mobility
from .radio import Radio
from .section import Section, Share


class Obu(Section):
    tau_ms: float = Field(default=4, ge=0.001, le=1000)
    """τ: how long verifying one message occupies the processor."""
    certificate_tau_ms: float = Field(default=0, ge=0, le=1000)
    """Charged on top of τ for a certificate that the vehicle has not verified before."""
    certificate_cache: bool = True
    """Whether verified certificates are remembered. If not, every message pays `certificate_tau_ms`."""
    beacon_hz: float = Field(default=10, ge=1, le=10)
    """γ: beacons a second from each vehicle."""
    beacon_lifetime_s: float = Field(default=1, ge=0.01, le=10)
    """T_blife: how long a received beacon is kept."""
    clock_tolerance_ms: float = Field(default=1, ge=0, le=50)
    """How far two vehicles' clocks may differ. A MAC counts only if it came this long before its key."""

    @model_validator(mode="after")
    def _a_beacon_can_be_fresh(self) -> Self:
        if self.clock_tolerance_ms / 1000 > self.beacon_lifetime_s / 2:
            raise ValueError(
                "clock_tolerance_ms must be at most half of beacon_lifetime_s, or beacons arrive stale"
            )
        return self


class Scheme(Section):
    name: str = Field(default="facilitated", min_length=1)
    """`fcfs`, `lcfs`, `facilitated`, `adaptive`, `tesla`, `ideal`, `file.py:Class` or `module:Class`."""
    alpha: int = Field(default=3, ge=0, le=15)
    """α: places in a beacon for COOP verifiers and event facilitators."""
    k: int = Field(default=3, ge=0, le=15)
    """SELF verifiers in a beacon."""
    pr_check: Share = 0.2
    """Pr_check: the chance that a neighbour's COOP verifier is checked against the signature."""
    ratio_d: Share = 0.5
    """Ratio_D: the share of processor time for discovered neighbours. Strangers get the rest."""
    key_chain: bool = True
    """Whether `facilitated` and `adaptive` use key chains: the filter, MACs and the time split."""
    cross_check: bool = True
    """Whether verifiers that disagree about a beacon cause a signature check."""
    local_prl: bool = True
    """Whether a vehicle shuts out a liar that it has proof against, without waiting for the RA."""
    krl: bool = True
    """Whether a vehicle stops trusting the MACs of a sender that put a right one on a bad signature."""
    evidence: bool = True
    """Whether proof of a lie is spread to neighbours and reported to the RA."""
    beta1: int = Field(default=1, ge=1, le=10)
    """β1: beacons that carry an event's facilitator."""
    beta2: int = Field(default=3, ge=1, le=10)
    """β2: copies of the event after each of those beacons. The baselines send β1·β2 copies, 100 ms apart."""
    pr_verify: Share = 1.0
    """For `fcfs` and `lcfs`: the share of a known neighbour's beacons verified. The rest pass unchecked."""
    options: dict[str, JsonValue] = Field(default={})
    """Settings of a plug-in, passed on as they are."""


class Flooders(Section):
    grid: int = Field(default=4, ge=0, le=32)
    """Flooders along each side of a square around the centre. 0 without a `flooders` section."""
    spacing_m: float = Field(default=200, gt=0, le=100_000)
    """The distance between neighbours in the grid."""
    positions: list[tuple[float, float]] | None = Field(default=None, max_length=1024)
    """Places in the trace's coordinates, used instead of the grid."""
    beacon_hz: float = Field(default=250, ge=0, le=10_000)
    """γ_DoS: bogus beacons a second from each flooder."""
    denm_hz: float = Field(default=0, ge=0, le=10_000)
    """Bogus DENMs a second from each flooder."""
    power_dbm: float | None = Field(default=None, ge=-30, le=60)
    """The flooders' power under `sinr`. By default, `radio.power_dbm`."""
    strategy: str = Field(default="random", min_length=1)
    """`random`, `masquerade`, `replay`, `persistent`, `pulsed`, `mimic`, `unknown_signer` or a plug-in."""
    start_s: float = Field(default=0, ge=0)
    """Seconds into the experiment at which the flood starts."""
    timing: Literal["poisson", "steady"] = "poisson"
    """The gaps between a flooder's frames: exponential, or within 10 % of their mean."""
    padded: bool = False
    """Whether bogus beacons carry junk verifiers. That jams more of the channel, and fewer of them arrive."""
    options: dict[str, JsonValue] = Field(default={})
    """`on_s` and `off_s` for `pulsed`, `identities` for `persistent` and `mimic`, or a plug-in's own."""


class Insiders(Section):
    ratio: float = Field(default=0, ge=0, lt=1)
    """Ratio_adv: the share of vehicles that are malicious."""
    sender_share: Share = 0.5
    """Ratio_S: the share of them that send badly signed beacons. The others lie in COOP verifiers."""
    slanderer_share: Share = 0.0
    """The share of those liars that call honest beacons bad. The rest vouch for the senders."""
    attack_region_m: float = Field(default=500, gt=0)
    """The side of the square in which insiders misbehave."""
    honest_s: float = Field(default=2, ge=0)
    """How long an insider behaves under each new pseudonym. A sender must be discovered before it can lie."""


class Events(Section):
    mean_interval_s: float | None = Field(default=None, ge=0.1)
    """The mean of the exponential time between one vehicle's DENMs. By default there are none."""
    lifetime_s: float = Field(default=2, ge=0.01, le=10)
    """How long after its generation an event message may still be accepted."""


class Vpki(Section):
    pseudonym_lifetime_s: int = Field(default=300, ge=1, le=65_535)
    """How long a pseudonym lasts. All vehicles change at the same moments."""
    prl_interval_s: float = Field(default=5, ge=0.1)
    """The time between one vehicle's fetches of the revocation list."""
    revocation: bool = True
    """Whether evidence is reported to the RA. The paper's figures come from neighbours alone."""


class Group(Section):
    share: Share | None = None
    """The share of the vehicles that it takes."""


class Experiment(Section):
    name: str = Field(default="experiment", min_length=1, max_length=200)
    """Shown in reports and dashboards. By default, the file's name."""
    seed: int = Field(default=1, ge=0, lt=2**63)
    """Decides every random choice, also which vehicles have a radio."""
    duration_s: float = Field(default=120, ge=0.1, le=86_400)
    """How long the experiment lasts, at most to the end of the trace."""
    start_time: Moment | None = None
    """The date of second 0 in frames and `air.pcap`, as `2026-03-01T08:00:00Z`. By default, 2025-01-01."""
    mobility: Mobility
    radio: Radio = Radio()
    obu: Obu = Obu()
    scheme: Scheme = Scheme()
    groups: dict[str, Group] = Field(default={})
    """Stations that differ from the rest, by a name of your choice."""
    flooders: Flooders = Flooders(grid=0)
    insiders: Insiders = Insiders()
    events: Events = Events()
    vpki: Vpki = Vpki()
    metrics: Metrics = Metrics()
    containers: Containers = Containers()
    sha256: dict[str, str] = Field(default={})
    """The digests of the input files, as a run records them. A rerun warns of a file that differs."""
