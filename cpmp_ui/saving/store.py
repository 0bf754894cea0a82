"""Saved work in SQLite: a scenario's manifest in one row, and each of an account's arrays once.

An account is the owner's, or a visitor's browser; the column `browser` holds it. Every change is one
transaction, so one that is cut short leaves the earlier state whole.
"""

import json
import logging
import sqlite3
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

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

Result = TypeVar("Result")
Database = sqlite3.Connection

STORE_FORMAT = 1  # of the tables; each manifest states its own
OWNER = "owner"  # the other accounts are digests
_VISITORS_AT_THE_LIMIT = 10  # all visitors together get so many times one account's space

_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_log = logging.getLogger(__name__)

# Release 0.2 had no table `tabs`. So the work of a browser that is not in it has not been opened since.
_TABLES = f"""
PRAGMA auto_vacuum = FULL;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS work (
    browser TEXT, id TEXT, title TEXT, saved_at REAL, manifest BLOB, members TEXT, PRIMARY KEY (browser, id)
);
CREATE TABLE IF NOT EXISTS arrays (browser TEXT, member TEXT, content BLOB, PRIMARY KEY (browser, member));
CREATE TABLE IF NOT EXISTS tabs (browser TEXT, tab TEXT, id TEXT, PRIMARY KEY (browser, tab));
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""
_LISTED = """
SELECT id, title, saved_at, length(manifest) + (
    SELECT total(length(content)) FROM json_each(members) JOIN arrays ON member = value
    WHERE arrays.browser = work.browser
) FROM work WHERE browser = ? ORDER BY saved_at DESC
"""


class StoreError(CpmpError):
    """Work could not be saved or read. The message completes "Your work is not being saved:"."""


class SavedWork(NamedTuple):
    id: str
    title: str
    saved_at: float  # also tells one version from the next
    size: float = 0.0  # in bytes, with the arrays that it shares with others


class Store:
    """A method sees only the work of the account that it is given. `max_bytes` holds for each account.

    Nothing is deleted to make room. A damaged file is renamed, and `set_aside` is then its path.
    """

    def __init__(self, path: Path, max_bytes: int) -> None:
        self._path, self._max_bytes = path, max_bytes
        self._lock = threading.Lock()
        self.set_aside: Path | None = None

    def save(
        self,
        account: str,
        tab: str,
        earlier: SavedWork | None,
        title: str,
        scenario: Scenario,
        arrays: ArrayWriter,
    ) -> SavedWork:
        """Replace the `earlier` version. If another tab has replaced it first, save beside that tab's."""
        if sum(x.nbytes for x in arrays.members.values() if not is_worth_packing(x)) > self._max_bytes:
            raise self._full()
        manifest = zlib.compress(manifest_text(scenario, arrays).encode(), 1)

        def write(database: Database) -> SavedWork:
            work_id, held = _place_for(database, account, earlier)
            work, before = SavedWork(work_id, title, time.time()), _size(database, "browser = ?", account)
            row = account, work.id, title, work.saved_at, manifest, json.dumps(list(arrays.members))
            database.execute("INSERT OR REPLACE INTO work VALUES (?, ?, ?, ?, ?, ?)", row)
            _note_tab(database, account, tab, work.id)
            for member, array in arrays.members.items():
                if member not in held:  # other work may hold it too, but in a damaged copy
                    packed = zlib.compress(content_of(array), int(is_worth_packing(array)))
                    database.execute(
                        "INSERT OR REPLACE INTO arrays VALUES (?, ?, ?)", (account, member, packed)
                    )
            _drop_unused(database, account)
            self._check_room(database, account, before)
            return work

        return self._transact(write)

    def recent(self, account: str) -> list[SavedWork]:
        """The newest first."""
        return [SavedWork(*row) for row in self._rows(_LISTED, account)]

    def load(self, account: str, work_id: str) -> Scenario:
        def read(database: Database) -> Scenario:
            def content(query: str, key: str) -> bytes:
                return zlib.decompress(database.execute(query, (account, key)).fetchone()[0])

            manifest = json.loads(content("SELECT manifest FROM work WHERE browser = ? AND id = ?", work_id))
            check_format(manifest["format"], FORMAT, "This work")
            query = "SELECT content FROM arrays WHERE browser = ? AND member = ?"
            return Decoder(ArrayReader(lambda member: content(query, member))).scenario(manifest)

        try:
            return self._transact(read)
        except CpmpError:
            raise
        except DAMAGE:
            raise InputError("This saved work is damaged, or has been deleted. Choose another.") from None

    def note_tab(self, account: str, tab: str, work_id: str) -> None:
        self._transact(lambda database: _note_tab(database, account, tab, work_id))

    def work_of_tab(self, account: str, tab: str) -> str | None:
        """The id of the work that the tab last opened or saved."""
        rows = self._rows("SELECT id FROM tabs WHERE browser = ? AND tab = ?", account, tab)
        return rows[0][0] if rows else None

    def delete(self, account: str, work_id: str) -> None:
        """Leave no trace of it in the file."""
        self._delete("browser = ? AND id = ?", account, work_id)

    def delete_older(self, days: float) -> None:
        self._delete("saved_at < ?", time.time() - days * 86_400)

    def unclaimed(self) -> list[str]:
        """The account of each piece of work whose browser has opened none since release 0.2."""
        query = "SELECT browser FROM work WHERE browser != ? AND browser NOT IN (SELECT browser FROM tabs)"
        return [account for (account,) in self._rows(query, OWNER)]

    def take_over(self, account: str) -> None:
        """Make all of this account's work the owner's."""

        def move(database: Database) -> None:
            for table in ("work", "arrays", "tabs"):  # an array that both hold stays behind, unused
                database.execute(
                    f"UPDATE OR IGNORE {table} SET browser = ? WHERE browser = ?", (OWNER, account)
                )
            _drop_unused(database, account)

        if self.recent(account):
            self._transact(move)

    def _check_room(self, database: Database, account: str, before: int) -> None:
        if (size := _size(database, "browser = ?", account)) <= before:
            return
        if size > self._max_bytes:
            raise self._full()
        if (
            account != OWNER
            and _size(database, "browser != ?", OWNER) > _VISITORS_AT_THE_LIMIT * self._max_bytes
        ):
            raise StoreError("the server's space for saved work is used up")

    def _full(self) -> StoreError:
        return StoreError(
            f"it does not fit into your {self._max_bytes / 1e6:,g} MB; delete some plans, or some saved work "
            "under Scenario"
        )

    def _delete(self, condition: str, *values: object) -> None:
        def delete(database: Database) -> None:
            accounts = database.execute(
                f"SELECT DISTINCT browser FROM work WHERE {condition}", values
            ).fetchall()
            database.execute(f"DELETE FROM work WHERE {condition}", values)
            for (account,) in accounts:
                _drop_unused(database, account)

        if self._rows(f"SELECT 1 FROM work WHERE {condition}", *values):
            self._transact(delete)
            # Earlier versions may linger between the rows, if they were replaced without `secure_delete`.
            with self._lock, suppress(sqlite3.Error), self._connected() as database:
                database.execute("VACUUM")

    def _rows(self, query: str, *values: object) -> list[tuple[Any, ...]]:
        if not self._path.exists():
            return []
        return self._transact(lambda database: database.execute(query, values).fetchall())

    def _transact(self, change: Callable[[Database], Result]) -> Result:
        def attempt() -> Result:
            with self._connected() as database:
                database.execute("BEGIN IMMEDIATE")
                result = change(database)
                database.execute("COMMIT")  # closing without it rolls back
                return result

        try:
            with self._lock:
                try:
                    return attempt()
                except sqlite3.DatabaseError as error:
                    if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DAMAGE_CODES:
                        raise
                self._start_anew()
                return attempt()
        except sqlite3.Error as error:
            raise StoreError(str(error)) from None
        except OSError as error:
            raise StoreError(f"the folder for it cannot be written to ({error.strerror})") from None

    @contextmanager
    def _connected(self) -> Iterator[Database]:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not self._path.exists():  # closing the file would release the locks of this process on it
            self._path.touch(mode=0o600)
        with closing(sqlite3.connect(self._path, timeout=20, isolation_level=None)) as database:
            database.execute("PRAGMA secure_delete = ON")
            if database.execute("PRAGMA user_version").fetchone()[0] > STORE_FORMAT:
                raise StoreError("a newer CPMP Studio keeps its work in the same folder; update this one")
            if not database.execute("PRAGMA table_info(tabs)").fetchall():
                database.executescript(_TABLES)
            yield database

    def _start_anew(self) -> None:
        """Set the damaged file aside, and copy what can still be read of it into a new one."""
        name = f"{self._path.stem}-damaged-{time.strftime('%Y-%m-%d')}-{uuid.uuid4().hex[:6]}.sqlite"
        self.set_aside = self._path.rename(self._path.with_name(name))
        _log.warning("The file of saved work was damaged. It is now %s.", self.set_aside)
        with closing(sqlite3.connect(self.set_aside)) as damaged, self._connected() as database:
            damaged.execute("PRAGMA writable_schema = ON")  # or a file that is cut short is refused whole
            database.execute("BEGIN IMMEDIATE")
            for table in ("work", "arrays", "tabs"):
                with suppress(sqlite3.DatabaseError):
                    for row in damaged.execute(f"SELECT * FROM {table}"):
                        database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
            database.execute(
                "DELETE FROM work WHERE NOT json_valid(members) OR EXISTS (SELECT 1 FROM json_each(members) "
                "WHERE value NOT IN (SELECT member FROM arrays WHERE arrays.browser = work.browser))"
            )
            for (account,) in database.execute("SELECT DISTINCT browser FROM arrays").fetchall():
                _drop_unused(database, account)
            database.execute("COMMIT")


def _place_for(database: Database, account: str, earlier: SavedWork | None) -> tuple[str, set[str]]:
    """The id to save under, and the arrays that are stored for it already."""
    if earlier is not None:
        query = "SELECT saved_at, members FROM work WHERE browser = ? AND id = ?"
        if (row := database.execute(query, (account, earlier.id)).fetchone()) is None:
            return earlier.id, set()
        if row[0] == earlier.saved_at:
            return earlier.id, set(json.loads(row[1]))
    return uuid.uuid4().hex, set()


def _note_tab(database: Database, account: str, tab: str, work_id: str) -> None:
    database.execute("INSERT OR REPLACE INTO tabs VALUES (?, ?, ?)", (account, tab, work_id))


def _drop_unused(database: Database, account: str) -> None:
    database.execute(
        "DELETE FROM arrays WHERE browser = :account AND member NOT IN "
        "(SELECT value FROM work, json_each(work.members) WHERE browser = :account)",
        {"account": account},
    )
    database.execute(
        "DELETE FROM tabs WHERE browser = :account AND id NOT IN "
        "(SELECT id FROM work WHERE browser = :account)",
        {"account": account},
    )


def _size(database: Database, condition: str, account: str) -> int:
    query = (
        f"SELECT (SELECT total(length(content)) FROM arrays WHERE {condition}) "
        f"+ (SELECT total(length(manifest)) FROM work WHERE {condition})"
    )
    return int(database.execute(query, (account, account)).fetchone()[0])
