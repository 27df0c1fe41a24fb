"""The three services as real processes on loopback."""

import socket
import subprocess
import sys

import pytest

from v2xlab.vpki.operator import Operator
from v2xlab.vpki.transport import Addresses

ROLES = ("ltca", "pca", "ra")


class Services:
    def __init__(self, folder):
        self.folder, self.shared = folder, folder / "shared"
        self._processes = {}
        # A bound socket that does not listen keeps each port ours while its service is down.
        self._holders = {role: socket.socket() for role in ROLES}
        for holder in self._holders.values():
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            holder.bind(("127.0.0.1", 0))
        self.ports = {role: holder.getsockname()[1] for role, holder in self._holders.items()}
        self.addresses = Addresses(*(f"http://127.0.0.1:{self.ports[role]}" for role in ROLES))

    def state(self, role):
        return self.folder / role / f"{role}.sqlite"

    def command(self, role):
        options = {"state": self.folder / role, "shared": self.shared, "port": self.ports[role]}
        if role == "ra":
            options |= {"ltca": self.addresses.ltca, "pca": self.addresses.pca}
        return [sys.executable, "-m", "v2xlab.vpki", role, *(f"--{k}={v}" for k, v in options.items())]

    def start(self, *roles):
        for role in roles or ROLES:
            self._processes[role] = subprocess.Popen(self.command(role))

    def kill(self, *roles):
        for role in roles or list(self._processes):
            process = self._processes.pop(role)
            process.kill()
            process.wait()

    def stop(self, role):
        self._processes[role].terminate()
        return self._processes[role].wait(timeout=30)

    def new_run(self, lifetime_s=300):
        """Also waits until all three answer."""
        return Operator(self.addresses, self.shared, lifetime_s)

    def close(self):
        self.kill()
        for holder in self._holders.values():
            holder.close()


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    """Running, and shared by a module's tests, which each open a run of their own."""
    services = Services(tmp_path_factory.mktemp("vpki"))
    services.start()
    yield services
    services.close()


@pytest.fixture
def unstarted(tmp_path):
    services = Services(tmp_path)
    yield services
    services.close()
