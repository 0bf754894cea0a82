"""A request as the words of `cpmp solve`, and the reverse for single values."""

from math import inf
from typing import Any

from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.settings import Quantity, Setting
from cpmp_core.request.edits import Edit, edit_positions, handle_of
from cpmp_core.request.question import SETTINGS, Request

ROLE_FLAGS = {Role.REQUIRED: "--require", Role.EXCLUDED: "--exclude"}
EDIT_WORDS: dict[str, dict[str, Any]] = {
    "optional": {"role": Role.OPTIONAL},
    "competitor": {"role": Role.COMPETITOR},
    "today": {"today": True},
    "not-today": {"today": False},
}


def flag_of(name: str) -> str:
    """The flag of a keyword."""
    return "-p" if name == "p" else f"--{name.replace('_', '-')}"


def value_word(declared: Setting, value: Any) -> str:
    """A setting's value as it is typed after its flag."""
    if declared.quantity is Quantity.SHARE:
        percent = f"{100 * value:.15g}"
        return percent if value > 0.01 else f"{percent}%"  # a bare 0.8 is refused, as a likely slip for 80
    if isinstance(value, float):
        return "none" if value == inf else repr(value).removesuffix(".0")
    return str(value)


def command_words(request: Request, sites: Candidates) -> list[str]:
    """The flags that put this question to data with these candidates."""
    words = []
    for name, value in request.given().items():
        declared = SETTINGS[name]
        words.append(flag_of(name))
        if declared.quantity is not Quantity.SWITCH:
            words.append(value_word(declared, value))
    for position, edit in zip(edit_positions(sites, request.edits), request.edits, strict=True):
        words += _edit_words(edit, handle_of(sites, position))
    return words


def _edit_words(edit: Edit, site: str) -> list[str]:
    """With an equals sign, since a name may begin with a dash."""
    changes = [word for word, change in EDIT_WORDS.items() if edit._replace(**change) == edit]
    if edit.capacity is not None:
        changes.append(value_word(SETTINGS["capacity"], edit.capacity))
    words = [f"--edit={site}={change}" for change in changes]
    return [f"{ROLE_FLAGS[edit.role]}={site}", *words] if edit.role in ROLE_FLAGS else words
