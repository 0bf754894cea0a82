"""`cpmp app`: start the dashboard."""

import argparse
import socket
from importlib.resources import files
from pathlib import Path
from typing import Any

from cpmp_core.util import InputError, is_worth_preparing


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "app", help="start the dashboard", description="Start the dashboard. Ctrl-C ends it."
    )
    parser.add_argument(
        "--port", type=int, help="the port to listen on (default: 8501, or the next free one)"
    )
    parser.add_argument(
        "--host", help="the address to listen on (default: localhost); 0.0.0.0 admits the whole network"
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    parser.set_defaults(handler=serve)


def serve(args: argparse.Namespace) -> int:
    from cpmp_ui.preparation import PREPARATION

    arguments = streamlit_arguments(args)
    if is_worth_preparing():  # before Streamlit loads, since the first plan waits for this
        PREPARATION.start("from cpmp_cli.setup import run_in_background; run_in_background()")

    from streamlit import cli_util
    from streamlit.web import bootstrap
    from streamlit.web.cli import main as streamlit

    from cpmp_ui.owner import KEY_PARAMETER, new_ticket, stop_address_lookup

    stop_address_lookup()
    # Streamlit has no setting for the address that it prints and opens, whose port is known only later.
    vars(bootstrap)["_print_url"] = lambda *_: _announce()
    open_browser = cli_util.open_browser
    vars(cli_util)["open_browser"] = lambda url: open_browser(f"{url}/?{KEY_PARAMETER}={new_ticket()}")
    streamlit(arguments, prog_name="streamlit", standalone_mode=False)
    return 0


def _announce() -> None:
    import streamlit as st
    from streamlit.web.server.server_util import get_url

    from cpmp_ui.owner import KEY_PARAMETER, LOOPBACK, owner_key, restrict_hosts

    restrict_hosts()
    address = st.get_option("server.address")
    is_everywhere = address in (None, "", "0.0.0.0", "::")
    own = get_url("localhost" if is_everywhere else f"[{address}]" if ":" in address else address)
    print("CPMP Studio is running. Ctrl-C ends it.")
    print("This address opens your saved work in any browser, so keep it to yourself:")
    print(f"  {own}/?{KEY_PARAMETER}={owner_key()}", flush=True)
    if address not in LOOPBACK:
        print(f"For others:\n  {get_url(socket.gethostname()) if is_everywhere else own}", flush=True)


def streamlit_arguments(args: argparse.Namespace) -> list[str]:
    """The command line for Streamlit, which takes all other settings from .streamlit/ beside the script."""
    if args.port is not None and not 0 < args.port < 2**16:
        raise InputError(f"The port must be from 1 to 65535, not {args.port}.")
    options = {"port": args.port, "address": args.host, "headless": args.no_browser or None}
    flags = [f"--server.{name}={value}" for name, value in options.items() if value is not None]
    return ["run", str(app_script()), *flags]


def app_script() -> Path:
    """app.py: inside the package in a wheel, beside it in a checkout."""
    package = Path(str(files("cpmp_ui")))
    installed = package / "_app" / "app.py"
    return installed if installed.is_file() else package.parent / "app.py"
