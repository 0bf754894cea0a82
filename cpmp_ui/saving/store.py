"""Saved work in SQLite: a scenario's manifest in one row, and each of a browser's arrays once.

A save is one transaction, so one that is cut short leaves the earlier one whole.
"""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from cpmp_core import CpmpError, InputError
from cpmp_core.scenario import (
    DAMAGE,
    FORMAT,
    ArrayReader,
    ArrayWriter,
    Decoder,
    Scenario,
    content_of,
    is_worth_packing,
    manifest_text,
)
from cpmp_core.writers import check_format

STORE_FORMAT = 1  # of the tables; each manifest states its own
MAX_PER_BROWSER = 20  # pieces of work
KEPT_DAYS = 180
_BROWSERS_AT_THE_LIMIT = 10  # the file holds so many times one browser's limit

_TABLES = f"""
PRAGMA auto_vacuum = FULL;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS work (
    browser TEXT, id TEXT, title TEXT, saved_at REAL, manifest BLOB, members TEXT, PRIMARY KEY (browser, id)
);
CREATE TABLE IF NOT EXISTS arrays (browser TEXT, member TEXT, content BLOB, PRIMARY KEY (browser, member));
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""


class StoreError(CpmpError):
    """Work could not be saved or read. The message completes "Your work is not being saved:"."""


class SavedWork(NamedTuple):
    id: str
    title: str
    saved_at: float


class Store:
    """A method sees only the work of the browser that it is given. `most_bytes` holds for each browser."""

    def __init__(self, path: Path, most_bytes: int) -> None:
        self._path, self._most_bytes = path, most_bytes

    def save(self, browser: str, work_id: str, title: str, scenario: Scenario, arrays: ArrayWriter) -> None:
        """Replace this piece of work. The browser's oldest others go where the limits demand it."""
        manifest = zlib.compress(manifest_text(scenario, arrays).encode(), 1)
        if (
            sum(array.nbytes for array in arrays.members.values() if not is_worth_packing(array))
            > self._most_bytes
        ):
            raise self._too_large()
        with self._transaction() as database:
            row = browser, work_id, title, time.time(), manifest, json.dumps(list(arrays.members))
            database.execute("INSERT OR REPLACE INTO work VALUES (?, ?, ?, ?, ?, ?)", row)
            stored = {
                member
                for (member,) in database.execute("SELECT member FROM arrays WHERE browser = ?", [browser])
            }
            for member in arrays.members.keys() - stored:
                array = arrays.members[member]
                packed = zlib.compress(content_of(array), int(is_worth_packing(array)))
                database.execute("INSERT INTO arrays VALUES (?, ?, ?)", (browser, member, packed))
            self._keep_limits(database, browser, work_id)

    def recent(self, browser: str) -> list[SavedWork]:
        """The newest first."""
        if not self._path.exists():
            return []
        with self._transaction() as database:
            return _recent(database, browser)

    def load(self, browser: str, work_id: str) -> Scenario:
        with self._transaction() as database:

            def content(query: str, key: str) -> bytes:
                return zlib.decompress(database.execute(query, (browser, key)).fetchone()[0])

            try:
                manifest = json.loads(
                    content("SELECT manifest FROM work WHERE browser = ? AND id = ?", work_id)
                )
                check_format(manifest["format"], FORMAT, "This work")
                reader = ArrayReader(
                    lambda member: content(
                        "SELECT content FROM arrays WHERE browser = ? AND member = ?", member
                    )
                )
                return Decoder(reader).scenario(manifest)
            except InputError:
                raise
            except DAMAGE:
                raise InputError("This saved work is damaged, or has been deleted. Choose another.") from None

    def delete(self, browser: str, work_id: str) -> None:
        with self._transaction() as database:
            _delete(database, browser, work_id)

    def _keep_limits(self, database: sqlite3.Connection, browser: str, work_id: str) -> None:
        expired = database.execute(
            "SELECT browser, id FROM work WHERE saved_at < ?", [time.time() - KEPT_DAYS * 86_400]
        )
        for row in expired.fetchall():
            _delete(database, *row)
        _drop_unused_arrays(database, browser)
        others = [work.id for work in _recent(database, browser) if work.id != work_id]
        while len(others) >= MAX_PER_BROWSER or _size(database, browser) > self._most_bytes:
            if not others:
                raise self._too_large()
            _delete(database, browser, others.pop())
        if _size(database, None) > _BROWSERS_AT_THE_LIMIT * self._most_bytes:
            raise StoreError("the server's space for saved work is used up")

    def _too_large(self) -> StoreError:
        return StoreError(
            f"it is larger than the limit of {self._most_bytes / 1e6:,.0f} MB; delete some plans"
        )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._path.touch(mode=0o600)
            with closing(sqlite3.connect(self._path, timeout=20, isolation_level=None)) as database:
                (version,) = database.execute("PRAGMA user_version").fetchone()
                if version > STORE_FORMAT:
                    raise StoreError("a newer CPMP Studio keeps its work in the same folder; update this one")
                if version == 0:
                    database.executescript(_TABLES)
                database.execute("BEGIN IMMEDIATE")
                yield database
                database.execute("COMMIT")  # closing without it rolls back
        except sqlite3.Error as error:
            raise StoreError(str(error)) from None
        except OSError as error:
            raise StoreError(f"the folder for it cannot be written to ({error.strerror})") from None


def _recent(database: sqlite3.Connection, browser: str) -> list[SavedWork]:
    query = "SELECT id, title, saved_at FROM work WHERE browser = ? ORDER BY saved_at DESC"
    return [SavedWork(*row) for row in database.execute(query, [browser])]


def _delete(database: sqlite3.Connection, browser: str, work_id: str) -> None:
    database.execute("DELETE FROM work WHERE browser = ? AND id = ?", (browser, work_id))
    _drop_unused_arrays(database, browser)


def _drop_unused_arrays(database: sqlite3.Connection, browser: str) -> None:
    database.execute(
        "DELETE FROM arrays WHERE browser = :browser AND member NOT IN "
        "(SELECT value FROM work, json_each(work.members) WHERE browser = :browser)",
        {"browser": browser},
    )


def _size(database: sqlite3.Connection, browser: str | None) -> int:
    """The bytes of one browser, or of all."""
    query = (
        "SELECT (SELECT total(length(content)) FROM arrays WHERE :browser IS NULL OR browser = :browser) "
        "+ (SELECT total(length(manifest)) FROM work WHERE :browser IS NULL OR browser = :browser)"
    )
    return int(database.execute(query, {"browser": browser}).fetchone()[0])
