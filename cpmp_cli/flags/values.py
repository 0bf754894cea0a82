"""Readers for the values of flags. Each raises the error that argparse shows beside the flag's name."""

import math
import re
from argparse import ArgumentTypeError
from pathlib import Path

MOST_COUNTS = 10_000

_RANGE = re.compile(r"(\d+)(?:(?:-|:|\.\.)(\d+)(?::(\d+))?)?")


def whole_numbers(text: str) -> list[int]:
    """Such as "5,10,20", "5-20" or, with a step, "5-50:5"."""
    numbers: list[int] = []
    for part in text.split(","):
        match = _RANGE.fullmatch(part.strip())
        span = range(0)
        if match and (step := int(match[3] or 1)):
            span = range(int(match[1]), int(match[2] or match[1]) + 1, step)
        if not span:
            raise ArgumentTypeError(f"give a list such as 5,10,20 or 5-20 or 5-50:5, not {text!r}")
        if span[MOST_COUNTS - len(numbers) :]:
            raise ArgumentTypeError(f"give at most {MOST_COUNTS:,} numbers")
        numbers += span
    return list(dict.fromkeys(numbers))


def numbers(text: str) -> list[float]:
    """Such as "10,20,30"."""
    return [_number(word, "numbers such as 10,20,30") for word in text.split(",")]


def words(text: str) -> list[str]:
    """A comma-separated list."""
    return [word.strip() for word in text.split(",") if word.strip()]


def output_file(text: str) -> Path:
    """A file to write. `Path` alone would take "results/" and "-" for the names of files."""
    if text == "-" or text.endswith(("/", "\\")):
        raise ArgumentTypeError(f"give the name of a file, not {text!r}")
    return Path(text)


def capacity(text: str) -> float:
    """A number, or "none"."""
    return math.inf if text.lower() == "none" else _number(text, "a number such as 25000, or none")


def percentage(text: str) -> float:
    """Such as "80" or "80%", as the share 0.8."""
    percent = _number(text.rstrip("% "), "a percentage such as 80")
    if 0 < percent <= 1 and "%" not in text:
        raise ArgumentTypeError(f"this is in per cent: give {100 * percent:g}, or {text}% if you mean that")
    return percent / 100


def setting(text: str, key_name: str = "KEY") -> tuple[str, str]:
    """KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise ArgumentTypeError(f"give {key_name}=VALUE, not {text!r}")
    return key.strip(), value.strip()


def _number(text: str, wanted: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"give {wanted}, not {text!r}") from None
