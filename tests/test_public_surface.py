"""What users may rely on stands in public_surface.txt, and the library's part in api.md and settings.md."""

import inspect
import pkgutil
import re
from functools import reduce
from pathlib import Path
from typing import get_type_hints

import cpmp_core
from cpmp_cli.main import COMMANDS, build_parser
from cpmp_core.readers import TableOptions
from tests.support import ROOT

PINNED = Path(__file__).with_name("public_surface.txt")


def section(title):
    """The entries under a heading. An indented line continues the one before."""
    text = PINNED.read_text("utf-8")
    return re.sub(r"\n +", " ", text).split(f"# {title}\n")[1].split("\n\n")[0].splitlines()


def word_lists(title):
    return {key: words.split() for key, _, words in (line.partition(":") for line in section(title))}


def resolve(name):
    """`Plan>trace` is the type of that attribute: its members are public, but its name and module are not."""
    path, _, members = name.partition(">")
    owner, _, last = path.rpartition(".")
    found = getattr(pkgutil.resolve_name(owner), last)
    if not members:
        return found
    typed, *inner = members.split(".")
    return reduce(getattr, inner, get_type_hints(found, localns=vars(cpmp_core))[typed])


def bare(item):
    return item.replace(annotation=item.empty, default=item.empty if item.default is item.empty else ...)


def signature(name):
    """Without annotations, and with a default's presence but not its value."""
    parameters = [
        bare(item) for item in inspect.signature(resolve(name)).parameters.values() if item.name != "self"
    ]
    return name + str(inspect.Signature(parameters)).replace("=Ellipsis", "=")


def attributes_of(name):
    kind = resolve(name)
    made = vars(kind("")) if issubclass(kind, Exception) else getattr(kind, "__dataclass_fields__", {})
    return {*dir(kind), *made}


def flags(command):
    (subparsers,) = build_parser([command])._subparsers._group_actions
    return sorted(subparsers.choices[command].flags)


def pinned_names():
    return [line.partition("(")[0] for line in section("Calls")] + list(word_lists("Attributes"))


def test_calls_keep_their_arguments():
    assert [signature(line.partition("(")[0]) for line in section("Calls")] == section("Calls")
    assert list(TableOptions.__annotations__) == word_lists("Keywords")["read"]


def test_classes_keep_their_attributes():
    for name, attributes in word_lists("Attributes").items():
        assert set(attributes) <= attributes_of(name), name


def test_commands_keep_their_flags():
    pinned = word_lists("Flags")
    assert {command: flags(command) for command in COMMANDS} == pinned


def test_algorithms_keep_their_names_and_parameters():
    entries = cpmp_core.list_algorithms()
    known = {entry.name: {spec.name for spec in entry.params.specs()} for entry in entries}
    for name, parameters in word_lists("Parameters").items():
        assert set(parameters) <= known[name], name


def test_every_export_is_pinned_and_all_that_is_pinned_is_documented():
    assert {f"cpmp_core.{name}" for name in cpmp_core.__all__} <= set(pinned_names())
    pages = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "settings.md"))
    documented = set(re.findall(r"`(\w+)[`(]", pages))
    names = {name.rpartition(".")[2] for name in pinned_names()}
    names = {name for name in names if ">" not in name}
    assert names.union(*word_lists("Attributes").values()) <= documented
