"""Starting a conductor: as a child process under Compose, and otherwise in a container of its own."""

import os
import queue
import secrets
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from typing import Any

import docker
from docker.models.containers import Container
from docker.types import LogConfig, Mount
from docker.utils.socket import STDOUT, frames_iter

from .... import compiled
from ....node.plugins import PluginError
from ...errors import InputError, RunError
from . import engine, images
from .commission import Site
from .pipe import Message, Writer, read_messages
from .services import CPU_SHARES, REDIS_FOLDER, VPKI_FOLDER

CAPABILITIES = ["NET_ADMIN", "NET_RAW", "SYS_ADMIN", "SYS_PTRACE"]
"""To build the bridge, to test and tap it, to enter namespaces, and to find a station's by its pid."""
DOCKER_SOCKET = "/var/run/docker.sock"
_MODULE = "v2xlab.orchestrator.runtimes.containers.conductor"
_MOST_UNREAD = 2000
_ERRORS = {Message.BAD_INPUT: InputError, Message.BAD_PLUGIN: PluginError, Message.FAILED: RunError}

News = tuple[Message, Any, bytes]


class Conductor:
    """The caller's end of the pipe."""

    def __init__(self, site: Site, write: Callable[[bytes], object], chunks: Iterable[bytes]) -> None:
        self.site = site
        self.send = Writer(write).send
        self._news: queue.Queue[News | None] = queue.Queue(_MOST_UNREAD)
        self._wanted = True
        self._reader = threading.Thread(target=self._read, args=(chunks,), daemon=True)
        self._reader.start()

    def receive(self, timeout_s: float | None = None) -> News | None:
        """None if nothing came in time. The conductor's errors are raised here."""
        try:
            news = self._news.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if news is None:
            raise RunError("The conductor, which runs the containers, ended without finishing the run.")
        if news[0] in _ERRORS:
            raise _ERRORS[news[0]](news[1])
        return news

    def dismiss(self, patience_s: float = 300) -> None:
        """Let it clear up and end. What it still says is thrown away."""
        self._wanted = False
        with suppress(queue.Empty):
            while True:
                self._news.get_nowait()
        self.send(Message.STOP)
        self._reader.join(patience_s)

    def _read(self, chunks: Iterable[bytes]) -> None:
        try:
            with suppress(OSError):
                for news in read_messages(chunks):
                    if self._wanted:
                        self._news.put(news)
        finally:
            self._news.put(None)


_provided: list[Conductor] = []


def provide_child(owner: str, image: str, network: str) -> None:
    """Start the next run's conductor now, as a child. This process may then give up its privileges."""
    # In a session of its own, so that Ctrl-C reaches it only through the caller.
    child = subprocess.Popen(
        [sys.executable, "-m", _MODULE], stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    )
    stdin, stdout = child.stdin, child.stdout
    assert stdin and stdout
    site = Site(secrets.token_hex(4), owner, image, network, redis_image=None)
    chunks = iter(lambda: os.read(stdout.fileno(), 1 << 20), b"")
    _provided.append(Conductor(site, lambda data: (stdin.write(data), stdin.flush()), chunks))


@contextmanager
def open_conductor(notify: images.Notify) -> Iterator[Conductor]:
    with nullcontext(_provided.pop()) if _provided else _in_container(notify) as conductor:
        try:
            yield conductor
        finally:
            conductor.dismiss()


@contextmanager
def _in_container(notify: images.Notify) -> Iterator[Conductor]:
    """Afterwards nothing of the run is left on the engine, even if the conductor was killed."""
    run = secrets.token_hex(4)
    try:
        with closing(engine.connect()) as client, ExitStack() as held:
            redis_image = images.fetched(client, "V2XLAB_REDIS_IMAGE", notify)
            image = images.testbed_image(client, notify)
            site = Site(run, f"v2xlab-{run}-conductor", image, f"v2xlab-{run}-control", redis_image)
            held.callback(engine.remove_run, run, notify)
            container = _create(client, site)
            stream: Any = container.attach_socket(params={"stdin": 1, "stdout": 1, "stderr": 1, "stream": 1})
            held.callback(stream.close)
            # The SDK wraps the socket for reading only, and leaves its time limit for requests on it.
            raw = held.enter_context(closing(getattr(stream, "_sock", stream)))
            raw.settimeout(None)
            container.start()
            yield Conductor(site, raw.sendall, _standard_output(stream))
    except engine.ENGINE_ERRORS as error:
        raise RunError(f"Docker failed: {error}") from error


def _create(client: docker.DockerClient, site: Site) -> Container:
    return client.containers.create(
        site.image,
        ["python", "-m", _MODULE],
        name=site.owner,
        environment=compiled.choice(),
        stdin_open=True,
        auto_remove=True,
        network_mode="none",
        pid_mode="host",
        cap_add=CAPABILITIES,
        cpu_shares=CPU_SHARES,
        labels={engine.RUN_LABEL: site.run, engine.ROLE_LABEL: "conductor"},
        mounts=[
            Mount(DOCKER_SOCKET, DOCKER_SOCKET, type="bind"),
            *(Mount(folder, None, labels=site.labels) for folder in (VPKI_FOLDER, REDIS_FOLDER)),
        ],
        # Its output is the run's data, which is not for the engine's log.
        log_config=LogConfig(type="none"),
        **engine.CONFINED,
    )


def _standard_output(stream: Any) -> Iterator[bytes]:
    for channel, data in frames_iter(stream, tty=False):
        if channel == STDOUT:
            yield data
        else:
            sys.stderr.write(data.decode(errors="replace"))
