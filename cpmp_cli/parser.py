"""The parser of every command: a mistake gets a short message, and not a page of usage."""

import argparse
from difflib import get_close_matches
from typing import Any, NoReturn

WRONG_FLAG = 2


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
