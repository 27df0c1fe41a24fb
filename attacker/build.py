"""Makes the station that a specification describes."""

from collections.abc import Callable

from ..node.settings import Role, StationSpec
from ..node.vehicle import Vehicle
from ..protocol.trust import Trust
from .flooder import Flooder
from .insiders import MaliciousSender, MaliciousValidator, Slanderer

_VEHICLES: dict[Role, type[Vehicle]] = {
    Role.HONEST: Vehicle,
    Role.SENDER: MaliciousSender,
    Role.VALIDATOR: MaliciousValidator,
    Role.SLANDERER: Slanderer,
}


def build_station(spec: StationSpec, trust: Trust, secrets: Callable[[int], bytes]) -> Vehicle | Flooder:
    return Flooder(spec, trust) if spec.role is Role.FLOODER else _VEHICLES[spec.role](spec, trust, secrets)
