"""The Docker engine: reaching it, and removing what runs have made on it, and nothing else."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

import docker
from docker.errors import APIError, DockerException, NotFound
from requests import RequestException

from ..errors import RunError

RUN_LABEL = "v2xlab.run"
"""On all that a run makes. Its value is the run's id."""
OWNER_LABEL = "v2xlab.owner"
"""The name of the container without which a thing has no purpose."""
ROLE_LABEL = "v2xlab.role"
NOT_COMPOSES = {"com.docker.compose.project": "", "com.docker.compose.service": ""}
"""Compose labels an image that it builds, and would take each container made from it for its own service."""

CONFINED: dict[str, Any] = {
    "cap_drop": ["ALL"],
    "security_opt": ["no-new-privileges"],
    "read_only": True,
    # Docker passes a name that it does not know, such as a stopped service's, on to the host's resolver.
    # That would be a way out of an internal network, and a slow one.
    "dns": ["127.0.0.1"],
    "dns_opt": ["timeout:1", "attempts:1"],
}
ENGINE_ERRORS = (DockerException, RequestException)
_REMOVAL_S = 300


def connect() -> docker.DockerClient:
    """Each thread needs its own: a shared client closes connections that others are still using."""
    try:
        return docker.from_env(timeout=120)
    except ENGINE_ERRORS as error:
        hint = (
            "This user may not use it: join the `docker` group."
            if "Permission denied" in str(error)
            else "Install and start one, or point DOCKER_HOST at it."
        )
        raise RunError(
            f"The container runtime needs a Docker engine, and none answers. {hint} The simulator needs none."
        ) from error


def remove_labelled(client: docker.DockerClient, label: str, *, spare: str | None = None) -> None:
    """Remove the containers, networks and volumes that have `label`, but for the container called `spare`."""
    api = client.api
    filters: dict[str, Any] = {"label": label}

    def containers() -> list[str]:
        found = api.containers(all=True, filters=filters)
        return [each["Id"] for each in found if f"/{spare}" not in (each["Names"] or [])]

    def remove(container: str) -> None:
        # It may be gone, or be removing itself.
        with suppress(APIError), closing(connect()) as own:
            own.api.remove_container(container, v=True, force=True)

    deadline_s = time.monotonic() + _REMOVAL_S
    while left := containers():
        if time.monotonic() > deadline_s:
            raise RunError(f"Docker did not remove {len(left)} containers with the label {label}.")
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(remove, left))
        time.sleep(0.05)
    for network in api.networks(filters=filters):
        if spare:
            with suppress(APIError):  # It may never have joined.
                api.disconnect_container_from_network(spare, network["Id"], force=True)
        with suppress(NotFound):
            api.remove_network(network["Id"])
    for volume in api.volumes(filters=filters)["Volumes"] or []:
        with suppress(APIError):  # One that is still in use goes with its container.
            api.remove_volume(volume["Name"])


def remove_run(run: str, notify: Callable[[str], None], *, spare: str | None = None) -> None:
    """A failure to clear up is told, not raised, so that it costs no results."""
    try:
        with closing(connect()) as client:
            remove_labelled(client, f"{RUN_LABEL}={run}", spare=spare)
    except (RunError, *ENGINE_ERRORS) as error:
        notify(f"Not all that has the label {RUN_LABEL}={run} could be removed: {error}")


def remove_abandoned(client: docker.DockerClient) -> None:
    """Remove what is left of runs whose every process was killed at once, or whose host went down."""
    api = client.api
    filters: dict[str, Any] = {"label": OWNER_LABEL}
    things = api.containers(all=True, filters=filters) + api.networks(filters=filters)
    # Listed second, so that an owner which has made anything is certain to be among them.
    running = {name.lstrip("/") for container in api.containers() for name in container["Names"]}
    for owner in {thing["Labels"][OWNER_LABEL] for thing in things} - running:
        remove_labelled(client, f"{OWNER_LABEL}={owner}")
