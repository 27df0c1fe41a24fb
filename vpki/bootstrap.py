"""How three authorities that start together come to trust each other, through a folder that they share.

Each writes its public key there. The RA, which alone may link pseudonyms anyway, founds the hierarchy and
publishes it. Each authority then keeps that hierarchy in its own state and never accepts another.
"""

import os
from pathlib import Path

from ..protocol.certificates import Authority
from ..protocol.signatures import PUBLIC_KEY_BYTES
from .hierarchy import ISSUERS, SERVICES, Hierarchy
from .refusals import SetupError, Unavailable
from .store import Store

_HIERARCHY = "hierarchy"
_TOKEN = "operator.token"
START_AFRESH = (
    "To start afresh, empty the three state folders and the shared one together"
    " (`docker compose down --volumes`)"
)


def join(store: Store, shared: Path) -> Hierarchy:
    """One try at taking this authority's place. Raises Unavailable while another's file is missing."""
    role = store.role
    kept = store.fact("hierarchy")
    if role in ISSUERS:
        _publish(shared / f"{role}.encryption.pub", store.encryption_key)
    _publish(shared / f"{role}.pub", store.key.public)
    if role is Authority.RA:
        if not (shared / _TOKEN).exists():
            _publish(shared / _TOKEN, os.urandom(32).hex().encode())
        if not (shared / _HIERARCHY).exists():
            if kept is None:
                keys = {each: _public_key(shared / f"{each}.pub") for each in SERVICES}
                encryption_keys = {each: _public_key(shared / f"{each}.encryption.pub") for each in ISSUERS}
                kept = Hierarchy.found(keys, encryption_keys, os.urandom).data
                store.remember("hierarchy", kept)
            _publish(shared / _HIERARCHY, kept)
    hierarchy, _ = read_shared(shared)
    if kept not in (None, hierarchy.data) or hierarchy.certificates[role].public_key != store.key.public:
        raise SetupError(
            f"{shared / _HIERARCHY} does not match the {role.name}'s state."
            f" One of the VPKI's folders was lost or replaced. {START_AFRESH}"
        )
    if kept is None:
        store.remember("hierarchy", hierarchy.data)
    return hierarchy


def read_shared(shared: Path) -> tuple[Hierarchy, str]:
    """The hierarchy and the orchestrator's token. Raises Unavailable until the RA has published them."""
    try:
        return Hierarchy(_read(shared / _HIERARCHY)), operator_token(shared)
    except ValueError as error:
        raise SetupError(f"{shared / _HIERARCHY} is damaged; remove it, and restart the RA") from error


def operator_token(shared: Path) -> str:
    token = _read(shared / _TOKEN).strip()
    if len(token) < 32 or not token.isalnum():
        raise SetupError(f"{shared / _TOKEN} is damaged; remove it, and restart the RA")
    return token.decode()


def _public_key(path: Path) -> bytes:
    key = _read(path)
    if len(key) != PUBLIC_KEY_BYTES:
        raise SetupError(f"{path} is no public key; remove it, and restart that authority")
    return key


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise Unavailable(f"{path} has not appeared: are the LTCA, the PCA and the RA all running?") from None
    except OSError as error:
        raise SetupError(f"{path} cannot be read: {error.strerror}") from error


def _publish(path: Path, data: bytes) -> None:
    """A reader sees all of the file or none."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise SetupError(f"{path} cannot be written: {error.strerror}") from error
