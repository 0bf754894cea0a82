import argparse
import tomllib

import pytest

from cpmp_cli.app import add_parser, app_script, serve, streamlit_arguments
from cpmp_core import InputError
from cpmp_core.readers.tables.limits import MAX_FILE_BYTES, MEGABYTE
from cpmp_ui import owner


def arguments(*flags):
    parser = argparse.ArgumentParser()
    add_parser(parser.add_subparsers())
    return streamlit_arguments(parser.parse_args(["app", *flags]))


def test_flags_reach_streamlit():
    assert arguments() == ["run", str(app_script())]
    assert arguments("--port", "9000", "--host", "127.0.0.1")[2:] == [
        "--server.port=9000",
        "--server.address=127.0.0.1",
    ]


def test_no_outside_service_is_asked_and_the_browser_gets_a_ticket(monkeypatch, fresh_owner):
    from streamlit import cli_util, net_util
    from streamlit.web import bootstrap

    answers, opened = [], []
    monkeypatch.setattr(cli_util, "open_browser", opened.append)
    monkeypatch.setattr(bootstrap, "_print_url", None)
    monkeypatch.setattr("cpmp_cli.app.is_worth_preparing", lambda: False)
    monkeypatch.setattr(net_util, "get_external_ip", lambda: "asked")
    monkeypatch.setattr("streamlit.web.cli.main", lambda *_, **__: answers.append(net_util.get_external_ip()))
    serve(argparse.Namespace(port=None, host=None, no_browser=True))
    assert answers == [None]
    cli_util.open_browser("http://localhost:8501")
    address, _, ticket = opened[0].partition("/?key=")
    assert (
        address == "http://localhost:8501" and ticket != owner.owner_key() and owner.proves_ownership(ticket)
    )


def test_an_impossible_port_is_refused():
    with pytest.raises(InputError, match="65535"):
        arguments("--port", "70000")


def test_the_config_beside_the_script_is_private_and_fits_the_readers():
    config = tomllib.loads((app_script().parent / ".streamlit" / "config.toml").read_text())
    assert config["browser"]["gatherUsageStats"] is False
    assert config["client"]["showErrorDetails"] == "none"
    assert config["server"]["address"] == "localhost"
    assert config["server"]["maxUploadSize"] == MAX_FILE_BYTES // MEGABYTE


@pytest.fixture
def fresh_owner(tmp_path, monkeypatch):
    monkeypatch.setenv("CPMP_WORK_DIR", str(tmp_path))
    owner.owner_key.cache_clear()
    yield
    owner.owner_key.cache_clear()


def test_the_key_is_private_and_lasts_and_a_ticket_holds_once(tmp_path, fresh_owner):
    key, ticket = owner.owner_key(), owner.new_ticket()
    owner.owner_key.cache_clear()
    assert owner.owner_key() == key and (tmp_path / "owner.key").stat().st_mode & 0o077 == 0
    offers = [key, key, ticket, ticket, "", key[:-1], "ö"]
    assert [*map(owner.proves_ownership, offers)] == [True, True, True, False, False, False, False]


@pytest.mark.parametrize(
    ("options", "hosts"),
    [
        ({}, [*owner.LOOPBACK, "localhost"]),
        ({"server.corsAllowedOrigins": ["https://a.example"]}, [*owner.LOOPBACK, "a.example", "localhost"]),
        ({"server.allowedHosts": ["b.example"]}, None),
        ({"server.address": "0.0.0.0"}, None),
    ],
)
def test_only_a_server_on_loopback_gets_a_list_of_hosts(monkeypatch, options, hosts):
    usual = {"server.address": "localhost", "browser.serverAddress": "localhost"}
    changed = {}
    monkeypatch.setattr(owner.st, "get_option", lambda name: (usual | options).get(name, []))
    monkeypatch.setattr(owner.config, "set_option", changed.__setitem__)
    owner.restrict_hosts.__wrapped__()
    assert changed.get("server.allowedHosts") == hosts
