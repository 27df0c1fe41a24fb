"""An honest vehicle's container."""

from .container.worker import main
from .vehicle import Vehicle

if __name__ == "__main__":
    main(Vehicle)
