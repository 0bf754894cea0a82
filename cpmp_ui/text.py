"""Text and numbers as pages show them."""

import math
import re

from cpmp_core import CpmpError
from cpmp_core.request import SETTINGS
from cpmp_core.util import Message, WayOut

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit makes emoji, icons, arrows and links of these even when they are escaped.
_SHORTHAND = re.compile(r":(?=[\w+/-])|-(?=[->])|<(?=[-=])|[>~](?==)|www(?=\.)|@(?=\w)", re.IGNORECASE)
_WORD_JOINER = "\u2060"


def literal(text: object) -> str:
    """Markdown that shows `text` as it is, on one line. Pass everything that users wrote through this."""
    inert = _SHORTHAND.sub(rf"\g<0>{_WORD_JOINER}", " ".join(str(text).split()))
    return _PUNCTUATION.sub(r"\\\g<0>", inert)


def for_page(message: object) -> str:
    """An error or a message as Markdown, with the controls of its ways out."""
    text = message.message if isinstance(message, CpmpError) else message
    return literal(text.worded(_controls) if isinstance(text, Message) else text)


def _controls(way: WayOut) -> str:
    """Their labels, unless the phrase says the same."""
    labels = (SETTINGS[name].label for name in way.settings if name in SETTINGS)
    return ", ".join(f"“{label}”" for label in labels if label.lower() not in way.phrase.lower())


def amount(value: float) -> str:
    """A number with thousands separators and at least three digits; whole numbers have no decimals."""
    if not math.isfinite(value) or float(value).is_integer():
        return f"{value:,.0f}"
    return f"{value:,.{min(max(2 - math.floor(math.log10(abs(value))), 0), 9)}f}"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
