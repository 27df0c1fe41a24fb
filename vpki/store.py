"""An authority's SQLite file: its private key, its runs, and its own tables."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from ..protocol.certificates import Authority
from ..protocol.signatures import Secrets, SigningKey
from ..protocol.timebase import EPOCH_S
from .refusals import Refusal, Refused, SetupError

FORMAT = 1
MAX_RUNS = 64
"""Older runs are forgotten, all but their entries in the log of resolutions."""

_COMMON = """
CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE runs (
    number INTEGER PRIMARY KEY AUTOINCREMENT, run TEXT NOT NULL UNIQUE,
    lifetime_s INTEGER NOT NULL, zero_unix_s REAL, dilation REAL NOT NULL);
CREATE TABLE resolutions (run TEXT NOT NULL, time_s REAL NOT NULL, asked TEXT NOT NULL, answer TEXT NOT NULL);
"""
_ADD_EPOCH = f"ALTER TABLE runs ADD COLUMN epoch_s INTEGER NOT NULL DEFAULT {EPOCH_S}"
"""Also the migration of a file that lacks the column, all of whose runs had the default date."""
_RUN = "run TEXT NOT NULL REFERENCES runs (run) ON DELETE CASCADE"
_TABLES = {
    Authority.LTCA: f"""
CREATE TABLE vehicles (
    {_RUN}, name TEXT NOT NULL, token_hash BLOB NOT NULL UNIQUE, public_key BLOB,
    revoked INTEGER NOT NULL DEFAULT 0, PRIMARY KEY (run, name), UNIQUE (run, public_key));
CREATE TABLE tickets (
    {_RUN}, name TEXT NOT NULL, period INTEGER NOT NULL, serial BLOB NOT NULL UNIQUE,
    commitment BLOB NOT NULL, PRIMARY KEY (run, name, period));
""",
    Authority.PCA: f"""
CREATE TABLE tickets (
    {_RUN}, serial BLOB NOT NULL, pcid BLOB, certificate BLOB,
    revoked INTEGER NOT NULL DEFAULT 0, PRIMARY KEY (run, serial), UNIQUE (run, pcid));
""",
    Authority.RA: f"""
CREATE TABLE convictions (
    {_RUN}, name TEXT NOT NULL, report BLOB NOT NULL, evidence BLOB NOT NULL, PRIMARY KEY (run, name));
CREATE TABLE revoked (
    {_RUN}, pcid BLOB NOT NULL, name TEXT NOT NULL, end_s INTEGER NOT NULL,
    listed INTEGER NOT NULL DEFAULT 1, PRIMARY KEY (run, pcid));
""",
}


class Run(NamedTuple):
    """One experiment. Runs share the authorities' keys and nothing else."""

    id: str
    lifetime_s: int
    zero_unix_s: float | None = None
    """The wall-clock time of experiment time 0; None until the experiment starts."""
    dilation: float = 1.0
    epoch_s: int = EPOCH_S
    """Experiment time 0 as its certificates give it."""

    def time_at(self, unix_s: float) -> float:
        return 0.0 if self.zero_unix_s is None else max(0.0, (unix_s - self.zero_unix_s) / self.dilation)


class Store:
    def __init__(self, role: Authority, path: Path | None, secrets: Secrets) -> None:
        """Open the file, or make it and the authority's key. With no path, nothing is kept."""
        self.role = role
        self._lock = threading.RLock()
        try:
            if path:
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
            self._db = sqlite3.connect(path or ":memory:", check_same_thread=False)
            self._prepare(path, secrets)
        except (OSError, sqlite3.Error) as error:
            raise SetupError(f"{path} cannot be used as the {role.name}'s state: {error}") from error
        self.key = SigningKey(self.fact("key") or b"")
        derived = sha256(b"v2xlab encryption" + self.key.secret()).digest()
        self.encryption_key = SigningKey.generate(lambda _: derived).public
        """ETSI TS 103 097 has one in an issuing authority's certificate. No request is encrypted to it."""

    def _prepare(self, path: Path | None, secrets: Secrets) -> None:
        db = self._db
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found == 0 and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            # One transaction, so that a crash leaves either nothing or everything.
            with db:
                db.executescript(f"BEGIN; {_COMMON} {_TABLES[self.role]} PRAGMA user_version = {FORMAT};")
                facts = [("role", self.role.encode()), ("key", SigningKey.generate(secrets).secret())]
                db.executemany("INSERT INTO facts VALUES (?, ?)", facts)
        elif found != FORMAT:
            raise SetupError(f"{path} has format {found}, and this version of v2xlab reads format {FORMAT}")
        if self.fact("role") != self.role.encode():
            raise SetupError(f"{path} is the state of another authority, not of the {self.role.name}")
        if "epoch_s" not in [column[1] for column in db.execute("PRAGMA table_info(runs)")]:
            db.execute(_ADD_EPOCH)
        # A commit then survives the death of the process without waiting for the disk.
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON;")

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._db:
            yield self._db

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def fact(self, name: str) -> bytes | None:
        with self.transaction() as db:
            row = db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def remember(self, name: str, value: bytes) -> None:
        with self.transaction() as db:
            db.execute("INSERT INTO facts VALUES (?, ?)", (name, value))

    def run(self, run_id: str) -> Run:
        with self.transaction() as db:
            query = "SELECT run, lifetime_s, zero_unix_s, dilation, epoch_s FROM runs WHERE run = ?"
            row = db.execute(query, (run_id,)).fetchone()
        if row is None:
            raise Refused(Refusal.UNKNOWN_RUN, f"the {self.role.name} has not been told of this run")
        return Run(*row)

    def put_run(self, run: Run) -> None:
        """Open a run, or set its clock."""
        with self.transaction() as db:
            changed = db.execute(
                "INSERT INTO runs (run, lifetime_s, zero_unix_s, dilation, epoch_s) VALUES (?, ?, ?, ?, ?)"
                " ON CONFLICT (run) DO UPDATE SET zero_unix_s = excluded.zero_unix_s,"
                " dilation = excluded.dilation"
                " WHERE lifetime_s = excluded.lifetime_s AND epoch_s = excluded.epoch_s",
                run,
            ).rowcount
            if not changed:
                # Periods of two lengths would overlap, and give a vehicle two pseudonyms at once.
                raise Refused(Refusal.RUN_DIFFERS, "a run's pseudonym lifetime cannot change, nor its date")
            newest = "SELECT number FROM runs ORDER BY number DESC LIMIT ?"
            db.execute(f"DELETE FROM runs WHERE number NOT IN ({newest})", (MAX_RUNS,))

    def log_resolution(self, run: Run, now_s: float, asked: str, answer: str) -> None:
        with self.transaction() as db:
            db.execute("INSERT INTO resolutions VALUES (?, ?, ?, ?)", (run.id, now_s, asked, answer))

    def resolutions(self, run: Run) -> list[tuple[float, str, str]]:
        with self.transaction() as db:
            query = "SELECT time_s, asked, answer FROM resolutions WHERE run = ? ORDER BY rowid"
            return db.execute(query, (run.id,)).fetchall()
