"""The `cpmp` command. Each subcommand is a module with `add_parser`, which sets `handler`."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version

from cpmp_cli.parser import Parser

COMMANDS = ("app", "solve", "sweep", "inspect", "algorithms", "bench", "setup")

REFUSED = 1
INTERRUPTED = 130  # the shell's codes for SIGINT and SIGPIPE
PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. Without `argv`, this is the program, and may end it."""
    code = _guarded(list(sys.argv[1:] if argv is None else argv))
    if argv is None:
        _leave_solvers_behind(code)
    return code


def _leave_solvers_behind(code: int) -> None:
    """Exit at once if a back end is still in an LP that nobody waits for, which could take minutes."""
    solver = sys.modules.get("cpmp_core.milp.solver")
    if solver is not None and solver.is_solving():
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(code)


def _guarded(arguments: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console that cannot show a name still gets the rest
    try:
        code = _run(arguments)
        print(end="", flush=True)  # unlike `sys.stdout.flush`, it bears an output that is closed
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return PIPE_CLOSED
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return INTERRUPTED
    except MemoryError:
        return _refuse("There is not enough memory. Use fewer points or candidates, or a larger machine.")
    except OSError as error:
        cause = error.strerror or error
        return _refuse(f"{error.filename}: {cause}." if error.filename else f"{cause}.")
    return code


def build_parser(commands: Sequence[str] = COMMANDS) -> Parser:
    parser = Parser(
        prog="cpmp",
        description="Choose p sites so that people travel least, with or without capacities.",
        epilog="Start with: cpmp app, or: cpmp solve germany -p 20. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"CPMP Studio {_version()}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in commands:
        import_module(f"cpmp_cli.{command}").add_parser(subparsers)
    return parser


def _run(arguments: list[str]) -> int:
    from cpmp_cli.console import with_flags  # the library takes a moment to load, and Ctrl-C may come first
    from cpmp_core import CpmpError

    chosen = [command for command in COMMANDS if [command] == arguments[:1]]
    parser = build_parser(chosen or COMMANDS)
    args = parser.parse_args(arguments)
    if "handler" not in args:
        parser.print_help()
        return 0
    try:
        return args.handler(args) or 0
    except CpmpError as error:
        return _refuse(with_flags(error.message))


def _refuse(message: str) -> int:
    print(f"cpmp: {message}", file=sys.stderr)
    return REFUSED


def _version() -> str:
    try:
        return version("cpmp-studio")
    except PackageNotFoundError:
        return "(not installed)"
