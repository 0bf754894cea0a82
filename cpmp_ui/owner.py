"""Who may do what: the key of the person who started the server, and the host names that it answers to."""

import secrets
from contextlib import suppress
from functools import cache
from urllib.parse import urlsplit

import streamlit as st
from streamlit import config, net_util

from cpmp_core.util import atomic_write, work_folder

KEY_PARAMETER = "key"
LOOPBACK = ("localhost", "127.0.0.1", "::1")
_KEY_BYTES = 24

_tickets: set[str] = set()


@cache
def owner_key() -> str:
    """It lies beside the saved work. Where it cannot be stored, it lasts as long as the server."""
    path = work_folder() / "owner.key"
    with suppress(OSError, ValueError):
        if len(key := path.read_text("ascii").strip()) >= _KEY_BYTES:
            return key
    key = secrets.token_urlsafe(_KEY_BYTES)
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic_write(path) as draft:
            draft.touch(mode=0o600)
            draft.write_text(key, "ascii")
    return key


def new_ticket() -> str:
    """Stands in for the key once. It is for a browser's command line, which other users can read."""
    _tickets.add(ticket := secrets.token_urlsafe(_KEY_BYTES))
    return ticket


def proves_ownership(offered: str) -> bool:
    """Whether this is the key, or a ticket, which is then used up."""
    if offered in _tickets:
        _tickets.discard(offered)
        return True
    return bool(offered) and secrets.compare_digest(offered.encode(), owner_key().encode())


@cache
def restrict_hosts() -> list[str]:
    """Let a server on loopback answer only to the names that it is known by, and return those.

    A web page could otherwise reach it, by pointing a name of its own at 127.0.0.1. The list is empty if the
    server faces a network, or if the operator has set `server.allowedHosts`.
    """
    if st.get_option("server.address") not in LOOPBACK or st.get_option("server.allowedHosts"):
        return []
    public = [*st.get_option("server.corsAllowedOrigins"), st.get_option("browser.serverAddress")]
    hosts = [*LOOPBACK, *filter(None, map(host_of, public))]
    config.set_option("server.allowedHosts", hosts)
    return hosts


def stop_address_lookup() -> None:
    """Streamlit would ask an outside service for this machine's address, and has no setting against it."""
    vars(net_util)["get_external_ip"] = lambda: None


def host_of(address: str) -> str | None:
    """The host's name in an origin or in a Host header."""
    with suppress(ValueError):
        return urlsplit(address if "//" in address else f"//{address}").hostname
    return None
