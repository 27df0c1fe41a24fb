"""An attacker's container. It takes no arguments, so it cannot be aimed: its frames go to the run's air."""

from ..node.container.worker import main
from .build import build_station

if __name__ == "__main__":
    main(build_station)
