"""Numbers and lists as they appear in messages, and names as they are compared."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice


def number(value: float) -> str:
    """Format with thousands separators, and with decimals only where they matter."""
    if abs(value) >= 1e5 or float(value).is_integer():
        return f"{value:,.0f}"
    return f"{value:,.6g}"


def listing(items: Iterable[str], total: int, *, most: int = 6) -> str:
    """Join the first few of `total` items, and count the rest."""
    shown = list(islice(items, most))
    rest = total - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def encodable(name: str) -> str:
    """A file's name or a command's argument, with "?" for each byte that is not UTF-8 and cannot be saved."""
    return name.encode(errors="replace").decode()


def upper_first(phrase: str) -> str:
    """To begin a sentence or label. Unlike `str.capitalize`, it keeps the case of names and units."""
    return phrase[:1].upper() + phrase[1:]


def lower_first(phrase: str) -> str:
    """To go on in the middle of a sentence."""
    return phrase[:1].lower() + phrase[1:]


def round_figure(value: float) -> float:
    """The nearest number of one significant digit; 1 for 0."""
    return float(f"{value:.0e}") or 1.0


def rounded_up(value: float) -> float:
    """To four significant digits, so that a limit copied from a message is still wide enough."""
    step = 10.0 ** (math.floor(math.log10(value)) - 3) if value > 0 else 1.0
    return float(f"{math.ceil(value / step * (1 - 1e-13)) * step:.5g}")


def with_unit(unit: str, value: float) -> str:
    return f"{number(value)} {unit}".rstrip()


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Letters and digits only, in lower case and without accents: "Läng-e" and "LAENGE" fold alike."""
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))
    return re.sub("(?<=[aou])e(?=.)", "", letters)
