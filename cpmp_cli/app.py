"""`cpmp app`: start the dashboard."""

import argparse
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
    from streamlit import net_util
    from streamlit.web.cli import main as streamlit

    from cpmp_ui.preparation import PREPARATION

    # Streamlit would ask an outside service for this machine's public address, and has no setting against it.
    vars(net_util)["get_external_ip"] = lambda: None
    arguments = streamlit_arguments(args)
    if is_worth_preparing():
        PREPARATION.start("from cpmp_cli.setup import run_in_background; run_in_background()")
    streamlit(arguments, prog_name="streamlit", standalone_mode=False)
    return 0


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
