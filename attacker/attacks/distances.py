"""How far apart two stations say that they are."""

import math

from ... import Status

METRES_A_DEGREE = 111_195


def distance_m(here: Status, there: Status) -> float:
    east_deg = (there.longitude_deg - here.longitude_deg + 180) % 360 - 180
    north_deg = there.latitude_deg - here.latitude_deg
    return METRES_A_DEGREE * math.hypot(north_deg, east_deg * math.cos(math.radians(here.latitude_deg)))
