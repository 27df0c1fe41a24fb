"""Makes the station that a specification describes."""

from collections.abc import Callable

from ..node.settings import Role, StationSpec
from ..node.vehicle import Vehicle
from ..protocol.trust import Trust
from .flooder import Flooder
from .malicious_vehicle import MaliciousVehicle


def build_station(spec: StationSpec, trust: Trust, secrets: Callable[[int], bytes]) -> Vehicle | Flooder:
    if spec.role is Role.FLOODER:
        return Flooder(spec, trust)
    return (Vehicle if spec.role is Role.HONEST else MaliciousVehicle)(spec, trust, secrets)
