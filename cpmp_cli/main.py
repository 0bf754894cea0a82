"""The `cpmp` command. Each subcommand is a module with `add_parser`, which sets `handler`."""

import argparse
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from difflib import get_close_matches
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from types import FrameType
from typing import Any, NoReturn, TextIO


class Parser(argparse.ArgumentParser):
    """Flags cannot be shortened, or each new one could make somebody's script ambiguous."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    @property
    def flags(self) -> list[str]:
        return list(self._option_string_actions)

    def show_first(self, title: str, flags: str) -> None:
        """Move these flags to the top of the help. argparse has no public way to reorder it."""
        first = self.add_argument_group(title)
        for action in (self._option_string_actions[flag] for flag in flags.split()):
            next(x for x in self._action_groups if action in x._group_actions)._group_actions.remove(action)
            first._group_actions.append(action)
        self._action_groups.insert(1, self._action_groups.pop())

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        """Refuse what is left over here, where the command and its flags are known."""
        parsed, rest = super().parse_known_args(args, namespace)
        if unknown := [word.partition("=")[0] for word in rest if word.startswith("-")]:
            self.error(f"there is no flag {unknown[0]}.{self._guess(unknown[0])}")
        if rest:
            self.error(f"{rest[0]!r} belongs to no flag. Add its flag, or quote a name that has spaces.")
        return parsed, rest

    def error(self, message: str) -> NoReturn:
        ending = "" if message.endswith((".", "?")) else "."
        self.exit(WRONG_FLAG, f"{self.prog}: {message}{ending} See `{self.prog} --help`.\n")

    def _guess(self, typed: str) -> str:
        flags = {flag.lstrip("-"): flag for flag in self.flags}
        word = typed.lstrip("-").lower()
        longer = sorted((name for name in flags if name.startswith(word)), key=len)
        similar = longer or get_close_matches(word, flags, cutoff=0.7)
        return f" Did you mean {flags[similar[0]]}?" if similar else ""


COMMANDS = ("app", "solve", "sweep", "inspect", "algorithms", "bench", "setup")

REFUSED, WRONG_FLAG = 1, 2
INTERRUPTED = 130  # the shell's codes for SIGINT and SIGPIPE
PIPE_CLOSED = 141
_SIGNALLED = 128  # plus the signal's number

# What a terminal obeys instead of showing, but for tabs and the ends of lines.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. Without `argv`, this is the program, and may end it."""
    with _inert_output(), _ending_as_by_ctrl_c() as signals:
        code = _guarded(list(sys.argv[1:] if argv is None else argv))
    code = _SIGNALLED + signals[0] if signals else code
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


class _InertStream:
    """Spells out control characters, as JSON does, so that no name in or of a file can steer the terminal."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console that cannot show a name still gets the rest

    def write(self, text: str) -> int:
        return self._stream.write(_CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text))

    def isatty(self) -> bool:
        return False  # or libraries would print colours, which would be spelled out too

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def _inert_output() -> Iterator[None]:
    with ExitStack() as stack:
        if sys.stdout is not None:
            stack.enter_context(redirect_stdout(_InertStream(sys.stdout)))
        if sys.stderr is not None:
            stack.enter_context(redirect_stderr(_InertStream(sys.stderr)))
        yield


@contextmanager
def _ending_as_by_ctrl_c() -> Iterator[list[int]]:
    """Let `kill` or a closed terminal end a command as Ctrl-C does, which saves. Yields the signals."""
    received: list[int] = []

    def end(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:  # `timeout` sends two, and the second must not cut the saving short
            on_ctrl_c = signal.getsignal(signal.SIGINT)
            (on_ctrl_c if callable(on_ctrl_c) else signal.default_int_handler)(number, frame)

    with ExitStack() as stack:
        for number in filter(None, (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP"))):
            is_ours = signal.getsignal(number) is signal.SIG_DFL  # `nohup` has it ignored
            if is_ours and threading.current_thread() is threading.main_thread():
                stack.callback(signal.signal, number, signal.signal(number, end))
        yield received


def _guarded(arguments: list[str]) -> int:
    try:
        code = _run(arguments)
        print(end="", flush=True)  # unlike `sys.stdout.flush`, it bears an output that is closed
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return PIPE_CLOSED
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may be gone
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
