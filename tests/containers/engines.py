"""A swarm of two Docker engines, each with its own network, processes, mounts, host name and clock.

They are joined by one veth and have no route elsewhere. Nothing of the host's own engine is changed.
"""

import json
import os
import secrets
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import docker
from support.tools import need, unavailable

from containers.testbed import ready_engine, wait_until
from v2xlab.orchestrator.runtimes.containers import engine, images
from v2xlab.orchestrator.runtimes.containers.bridge.namespaces import Namespace

WORKER_AHEAD_S = 0.2
_ADDRESSES = {"manager": "192.0.2.1", "worker": "192.0.2.2"}

# `unshare --monotonic` takes only whole seconds.
_SHIFT_CLOCK = """
import ctypes, os, sys
if ctypes.CDLL(None).unshare(0x80):
    sys.exit("this kernel has no time namespaces")
with open("/proc/self/timens_offsets", "w") as offsets:
    offsets.write(f"monotonic 0 {sys.argv[1]}")
os.execvp(sys.argv[2], sys.argv[2:])
"""


class Engine:
    def __init__(self, name, folder, ahead_s):
        self.name, self.folder, self._ahead_s = name, folder / name, ahead_s
        self.address = f"unix://{self.folder}/docker.sock"
        self.network = Namespace.new()
        self._cgroup = f"v2xlab-test-{secrets.token_hex(4)}"
        self._process = None
        self.folder.mkdir()
        settings = {
            "hosts": [self.address],
            "data-root": f"{self.folder}/data",
            "cgroup-parent": f"/{self._cgroup}",
            "exec-opts": ["native.cgroupdriver=cgroupfs"],
            "bridge": "none",
        }
        (self.folder / "daemon.json").write_text(json.dumps(settings))

    def start(self):
        # With a /run of its own it finds no containerd, and starts one.
        script = f"hostname {self.name} && mount -t tmpfs run /run && dockerd --config-file daemon.json"
        command = [sys.executable, "-c", _SHIFT_CLOCK, str(round(self._ahead_s * 1e9))]
        command += [
            "unshare",
            "--uts",
            "--pid",
            "--mount-proc",
            "--kill-child",
            "bash",
            "-c",
            f"{script}; exit",
        ]
        with (self.folder / "log").open("a") as log, self.network.entered():
            self._process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        self.client = wait_until(self._connect, f"the {self.name}'s engine answered")

    def _connect(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()[-3000:]
        with suppress(*engine.ENGINE_ERRORS):
            return docker.DockerClient(self.address, timeout=600)

    def kill(self):
        """As a power cut would: the engine and all its containers end at once."""
        if self._process and self._process.poll() is None:
            # Its first process is waited for until all the others have gone.
            first = Path(f"/proc/{self._process.pid}/task/{self._process.pid}/children").read_text()
            os.kill(int(first), 9)
            self._process.wait()

    def close(self):
        self.kill()
        self.network.close()
        root = Path("/sys/fs/cgroup")
        for group in (root / self._cgroup, *root.glob(f"*/{self._cgroup}")):
            for folder, _, _ in os.walk(group, topdown=False):
                with suppress(OSError):
                    Path(folder).rmdir()

    def things(self):
        """The names of all that any run has on it."""
        api, filters = self.client.api, {"label": "v2xlab.run"}
        found = [each["Names"][0] for each in api.containers(all=True, filters=filters)]
        found += [each["Name"] for each in api.networks(filters=filters) + (api.volumes()["Volumes"] or [])]
        return found + ([each["Spec"]["Name"] for each in api.services()] if self.name == "manager" else [])


@contextmanager
def two_engine_swarm():
    """Gives the manager and the worker, both with the images. The worker's clock is ahead."""
    host = ready_engine()
    if os.geteuid():
        unavailable("starting Docker engines needs root")
    for program in ("dockerd", "docker", "ip", "unshare"):
        need(program)
    with ExitStack() as held:
        # A short path, since it is to hold sockets.
        folder = Path(tempfile.mkdtemp(prefix="v2xlab-", dir="/var/tmp"))
        held.callback(folder.rmdir)
        # On a disk, writing and removing the images' files would take longer than the tests.
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=6g", "engines", folder], check=True)
        held.callback(subprocess.run, ["umount", "--lazy", folder], check=True)
        manager = held.enter_context(closing(Engine("manager", folder, 0)))
        worker = held.enter_context(closing(Engine("worker", folder, WORKER_AHEAD_S)))
        manager.network.run("ip", [f"link add eth0 type veth peer name eth0 netns {worker.network.path}"])
        for each in (manager, worker):
            address = f"address add {_ADDRESSES[each.name]}/24 dev eth0"
            each.network.run("ip", ["link set lo up", address, "link set eth0 up"])
        manager.start()
        _copy_images(
            [images.testbed_image(host, print), *map(images.chosen, images.OFFICIAL)], manager, worker
        )
        worker.start()
        manager.client.swarm.init(advertise_addr=_ADDRESSES["manager"])
        token = manager.client.swarm.attrs["JoinTokens"]["Worker"]
        worker.client.swarm.join([_ADDRESSES["manager"]], token, advertise_addr=_ADDRESSES["worker"])
        wait_until(
            lambda: [node["Status"]["State"] for node in manager.client.api.nodes()] == ["ready"] * 2,
            "both nodes were ready",
        )
        yield manager, worker


def _copy_images(names, manager, worker):
    """Loading takes most of the test's time, so the worker gets hard links to the manager's layers."""
    with subprocess.Popen(["docker", "save", *names], stdout=subprocess.PIPE) as save:
        subprocess.run(
            ["docker", "--host", manager.address, "load", "--quiet"], stdin=save.stdout, check=True
        )
    source, target = manager.folder / "data", worker.folder / "data"
    target.mkdir()
    subprocess.run(["cp", "--archive", source / "image", target], check=True)
    subprocess.run(
        ["cp", "--archive", "--link", source / manager.client.info()["Driver"], target], check=True
    )
