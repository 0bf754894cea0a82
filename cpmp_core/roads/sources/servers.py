"""Asking Overpass and Nominatim through osmnx, by their rules and in bounded time.

What has been asked of a server lately is kept in the cache folder, so that other programs see it.
"""

import json
import math
import os
import pickle
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from cpmp_core.roads.cache import key_of
from cpmp_core.roads.errors import DownloadError, check_stop
from cpmp_core.running.observer import Observer
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import atomic_write, cache_folder

DAY_SECONDS = 86_400


class _Record(NamedTuple):
    """Times are seconds since 1970. `answers` holds the time and the bytes of each."""

    not_before: float = 0.0
    answers: tuple[tuple[float, int], ...] = ()


_UNSAVED: dict[Path, _Record] = {}  # where the folder cannot be written to
_LOCK = threading.Lock()


class Usage:
    """One server's request to wait, and the volume of its answers in the last 24 hours."""

    def __init__(self, host: str) -> None:
        self._path = cache_folder() / "roads" / "usage" / f"{key_of(host)}.json"

    @property
    def seconds_to_wait(self) -> float:
        return max(self._load().not_before - time.time(), 0.0)

    @property
    def megabytes(self) -> float:
        return sum(size for _, size in self._load().answers) / 1e6

    def hold_off(self, seconds: float) -> None:
        with _LOCK:
            self._save(self._load()._replace(not_before=time.time() + min(seconds, DAY_SECONDS)))

    def count(self, size: int) -> None:
        with _LOCK:
            record = self._load()
            self._save(record._replace(answers=(*record.answers, (time.time(), size))))

    def _load(self) -> _Record:
        with suppress(OSError, ValueError, TypeError):
            not_before, answers = _UNSAVED.get(self._path) or json.loads(self._path.read_bytes())
            recent = ((float(at), int(size)) for at, size in answers if at > time.time() - DAY_SECONDS)
            return _Record(float(not_before), tuple(recent))
        return _Record()

    def _save(self, record: _Record) -> None:
        _UNSAVED[self._path] = record
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(self._path) as draft:
                draft.write_text(json.dumps(record), encoding="utf-8")
            del _UNSAVED[self._path]


GRACE_SECONDS = 180.0  # beyond the timeout, for starting osmnx, the transfer and building the graph
POLL_SECONDS = 0.1


class Reply(NamedTuple):
    """What osmnx made of an answer of `size` bytes, or else a `failure` in words.

    Its `kind` is "too much" where a smaller query may succeed, and "remark" where the server gave up for
    another reason. `status` and `wait` are those of an HTTP error and its Retry-After.
    """

    content: Any = None
    size: int = 0
    failure: str = ""
    kind: str = ""
    status: int = 0
    wait: str = ""


class Worker:
    """The process starts with the first request. See `osmnx_worker` for the requests."""

    def __init__(self, timeout: int, observer: Observer) -> None:
        self._timeout, self._observer = timeout, observer
        self._process: subprocess.Popen[bytes] | None = None
        self._reader = ThreadPoolExecutor(1)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
        self._reader.shutdown(wait=self._process is not None)
        if self._process is not None:
            with suppress(OSError):
                self._process.__exit__(None, None, None)
        self._process, self._reader = None, ThreadPoolExecutor(1)

    def send(self, request: dict[str, Any]) -> Reply:
        check_stop(self._observer)
        process = self._process = self._process or _start()
        reply = self._reader.submit(_converse, process, request | {"timeout": self._timeout})
        deadline = time.monotonic() + self._timeout + GRACE_SECONDS
        while not wait([reply], POLL_SECONDS).done:
            check_stop(self._observer)
            if time.monotonic() > deadline:
                self.close()
                return Reply(failure="it did not finish its answer in time")
        try:
            return reply.result()
        except (OSError, EOFError, pickle.UnpicklingError):
            raise DownloadError(
                "The download process ended unexpectedly. Check that osmnx is installed and memory is free."
            ) from None


def _start() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("osmnx_worker.py"))]
    try:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
    except OSError as error:
        raise DownloadError(
            f"The download process could not start: {error.strerror}. Close other programs, and try again."
        ) from None


def _converse(process: subprocess.Popen[bytes], request: dict[str, Any]) -> Reply:
    assert process.stdin is not None and process.stdout is not None
    pickle.dump(request, process.stdin)
    process.stdin.flush()
    return Reply(**pickle.load(process.stdout))


OVERPASS_VARIABLE, NOMINATIM_VARIABLE = "CPMP_OVERPASS_URL", "CPMP_NOMINATIM_URL"
PUBLIC_OVERPASS, PUBLIC_NOMINATIM = "https://overpass-api.de/api", "https://nominatim.openstreetmap.org"
PUBLIC_DAILY_MB = 1000.0  # the guideline in the Overpass manual
_MAX_WAIT = 300.0  # a server that asks for more is not waited for
_UNKNOWN_WAIT = 5.0  # where all our slots are taken by queries that still run
_REFUSALS = (403, 406)
_BUSY = {
    429: "it has had too many requests (HTTP 429)",
    502: "it is out of order (HTTP 502)",
    503: "it is unavailable (HTTP 503)",
    504: "it is overloaded (HTTP 504)",
}
# The public servers' rules allow one request at a time, so all threads take turns.
_TURNS = {urlsplit(url).netloc: threading.Lock() for url in (PUBLIC_OVERPASS, PUBLIC_NOMINATIM)}


@dataclass(frozen=True, kw_only=True)
class Servers:
    """Where to ask, and with how much patience.

    Parameters
    ----------
    overpass_url, nominatim_url
        By default the addresses set in the environment, or else the public servers.
    timeout
        Seconds for each request.
    pauses
        A busy server is asked once more after each of these, in seconds. The public Overpass server blocks
        those who come back within 30 s.
    daily_mb
        The most to download from the Overpass server in 24 hours. By default it is 1,000 for the public
        server, and unlimited for any other.
    """

    overpass_url: str = field(default_factory=lambda: os.environ.get(OVERPASS_VARIABLE) or PUBLIC_OVERPASS)
    nominatim_url: str = field(default_factory=lambda: os.environ.get(NOMINATIM_VARIABLE) or PUBLIC_NOMINATIM)
    timeout: int = 180
    pauses: tuple[float, ...] = (30.0, 30.0, 60.0)
    daily_mb: float | None = None


class QueryTooLargeError(DownloadError):
    """The server did not finish a query, or its answer is too large. A smaller one may succeed."""


class Connection:
    """One caller's line to one server, which keeps to that server's rules."""

    def __init__(self, service: str, url: str, servers: Servers, observer: Observer) -> None:
        self._url = base_url(url)
        host = _host(service, self._url)
        self.title = f"The {service} server {host}"
        self._turn = _TURNS.get(host) or threading.Lock()
        self._servers, self._observer = servers, observer
        self._worker, self._usage = Worker(servers.timeout, observer), Usage(host)
        self._has_status = service == "Overpass"
        is_public = f".{host}".endswith(f".{urlsplit(PUBLIC_OVERPASS).netloc}")
        self._daily_mb = PUBLIC_DAILY_MB if servers.daily_mb is None and is_public else servers.daily_mb

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._worker.close()

    def ask(self, task: str, **arguments: Any) -> Any:
        """The result of one of the tasks in `osmnx_worker`."""
        with self._own_turn():
            return self._ask_patiently(task, arguments)

    def check_volume(self, expected_mb: float) -> None:
        """Refuse to go on if so much more would pass the daily volume."""
        if self._daily_mb is not None and (used := self._usage.megabytes) + expected_mb > self._daily_mb:
            raise DownloadError(
                f"{self.title} is to send at most {self._daily_mb:,.0f} MB a day. It has sent {used:,.0f} MB "
                f"in the last 24 hours, and the rest of this download is at least {math.ceil(expected_mb):,} "
                "MB. Choose a smaller area or fewer road classes, give a .osm.pbf extract, or go on "
                "tomorrow: finished parts are kept."
            )

    def _failure(self, cause: str, advice: str, kind: type[DownloadError] = DownloadError) -> DownloadError:
        return kind(f"{self.title} failed: {cause}. {advice}, use another server, or give a network file.")

    @contextmanager
    def _own_turn(self) -> Iterator[None]:
        if not self._turn.acquire(blocking=False):
            self._observer.on_status(f"{self.title} takes one request at a time. Waiting for another one")
            while not self._turn.acquire(timeout=POLL_SECONDS):
                check_stop(self._observer)
        try:
            yield
        finally:
            self._turn.release()

    def _ask_patiently(self, task: str, arguments: dict[str, Any]) -> Any:
        pauses = list(self._servers.pauses)
        while True:
            self._pause(self._usage.seconds_to_wait, _BUSY[429])
            self._wait_for_slot()
            reply = self._send(task, arguments)
            if reply.size:
                self._usage.count(reply.size)
            if not reply.failure:
                return reply.content
            if reply.status not in _BUSY:
                raise self._refusal(reply)
            pause = pauses[0] if pauses else min(self._servers.pauses, default=Servers.pauses[0])
            pause = max(pause, float(reply.wait) if reply.wait.isdecimal() else 0.0)
            if reply.status == 429:
                self._usage.hold_off(pause)
            if not pauses:
                tries = len(self._servers.pauses) + 1
                raise self._failure(f"{_BUSY[reply.status]}, also on try {tries}", "Try again later")
            del pauses[0]
            if reply.status != 429:
                self._pause(pause, _BUSY[reply.status])

    def _refusal(self, reply: Reply) -> DownloadError:
        if reply.status in _REFUSALS:
            return DownloadError(
                f"{self.title} refuses this program or this computer by its usage policy (HTTP "
                f"{reply.status}), so trying again will not help. Give a network file, use the bundled main "
                "roads, or use a server of your own."
            )
        advice = (
            "Try again later, choose fewer road classes"
            if reply.kind
            else "Check the address and your connection"
        )
        return self._failure(
            reply.failure, advice, QueryTooLargeError if reply.kind == "too much" else DownloadError
        )

    def _wait_for_slot(self) -> None:
        """Overpass gives each user a few slots, and its status page says when the next is free."""
        waited = 0.0
        while self._has_status:
            reply = self._send("status", {})
            self._has_status = bool(reply.failure) or "Rate limit" in reply.content
            if not (seconds := seconds_to_slot(reply.content or "")):
                return
            if (waited := waited + seconds) > _MAX_WAIT:
                raise self._failure("it has no free slot for this computer", "Try again later")
            self._pause(seconds, "it has no free slot yet")

    def _send(self, task: str, arguments: dict[str, Any]) -> Reply:
        return self._worker.send({"url": self._url, "task": task, "arguments": arguments})

    def _pause(self, seconds: float, cause: str) -> None:
        if seconds > _MAX_WAIT:
            raise self._failure(cause, f"Try again in {math.ceil(seconds / 60):,} minutes, as it asks")
        if seconds > 0:
            self._observer.on_status(
                f"{self.title} says that {cause}. Trying again in {math.ceil(seconds)} s"
            )
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            check_stop(self._observer)
            time.sleep(min(POLL_SECONDS, seconds))


def base_url(url: str) -> str:
    """An address without the endpoint that people often copy with it."""
    return url.strip().rstrip("/").removesuffix("/interpreter").removesuffix("/search")


def seconds_to_slot(status: str) -> float:
    """How long Overpass's status page says to wait. A server that sets no limit needs no wait."""
    if not re.search(r"Rate limit: [1-9]", status) or re.search(
        r"(?m)^[1-9]\d* slots? available now", status
    ):
        return 0.0
    waits = re.findall(r"Slot available after: \S+ in (-?\d+) seconds", status)
    return max(min(map(float, waits)), 1.0) if waits else _UNKNOWN_WAIT


def _host(service: str, url: str) -> str:
    """The part of an address that may be shown: a password or a key in the path is not."""
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname:
            return parts.hostname + (f":{parts.port}" if parts.port else "")
    raise InputError(f"The {service} address must be a web address that begins with https:// or http://.")
