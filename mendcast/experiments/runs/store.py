"""The results so far, in an SQLite file: a run is there whole or not at all, however its process ended."""

import base64
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mendcast.experiments.runs.rows import Row
from shared.errors import MendcastError

FORMAT = 1
_SCHEMA = "CREATE TABLE IF NOT EXISTS runs (key TEXT, code TEXT, rows TEXT, PRIMARY KEY (key, code))"


def _to_json(rows: list[Row]) -> str:
    return json.dumps([vars(row) for row in rows], default=lambda png: base64.b64encode(png).decode())


def _from_json(text: str) -> list[Row]:
    return [
        Row(**row | {"pictures": {name: base64.b64decode(png) for name, png in row["pictures"].items()}})
        for row in json.loads(text)
    ]


class Store:
    """Results are kept by the call that gave them and the version of the code that ran it."""

    def __init__(self, connection: sqlite3.Connection, code: str) -> None:
        self._connection = connection
        self._code = code

    @property
    def has_other_versions(self) -> bool:
        found = self._connection.execute("SELECT 1 FROM runs WHERE code != ?", (self._code,))
        return found.fetchone() is not None

    def load(self, key: str, *, any_code: bool = False) -> list[Row] | None:
        found = self._connection.execute(
            "SELECT rows FROM runs WHERE key = :key AND (code = :code OR :any) "
            "ORDER BY code = :code DESC, rowid DESC",
            {"key": key, "code": self._code, "any": any_code},
        ).fetchone()
        return None if found is None else _from_json(found[0])

    def save(self, key: str, rows: list[Row]) -> None:
        self._connection.execute("INSERT INTO runs VALUES (?, ?, ?)", (key, self._code, _to_json(rows)))


@contextmanager
def open_store(path: Path, code: str) -> Iterator[Store]:
    """One process at a time may have it open."""
    try:
        with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise MendcastError(f"{path} is from a newer Mendcast (format {version}): give another --out")
            connection.execute(_SCHEMA)
            connection.execute(f"PRAGMA user_version = {FORMAT}")
            connection.execute("COMMIT")
            yield Store(connection, code)
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise MendcastError(f"another run is writing to {path}: wait, or give another --out") from None
        raise MendcastError(f"cannot keep results in {path}: {error}") from None
