"""`cpmp algorithms`: the registry, for the terminal or for the docs."""

import argparse
import textwrap
from typing import Any

from cpmp_cli.console import aligned
from cpmp_core import get_algorithm, list_algorithms
from cpmp_core.algorithms import Algorithm, Spec
from cpmp_core.model import Feature
from cpmp_core.writers import markdown_table


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "algorithms",
        help="list the algorithms",
        description="List the algorithms, or describe some with their parameters.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="describe these in full")
    parser.add_argument("--markdown", action="store_true", help="print everything as Markdown tables")
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    entries = [get_algorithm(name) for name in args.names] or list_algorithms()
    if args.markdown:
        print(markdown(entries))
    elif args.names:
        print("\n\n".join(map(_description, entries)))
    else:
        print(aligned([[entry.name, entry.description] for entry in entries], left=2))
        print("\n`cpmp algorithms NAME` shows what one supports, and its parameters.")


def markdown(entries: list[Algorithm]) -> str:
    """What the algorithms are, what they support, and the parameters of each family, such as `planar-*`."""
    listing = [[f"`{entry.name}`", entry.description, entry.paper] for entry in entries]
    supporting: dict[tuple[str, str], list[Algorithm]] = {}
    families: dict[str, list[Algorithm]] = {}
    for entry in entries:
        supporting.setdefault((", ".join(_abilities(entry)), _size(entry)), []).append(entry)
        if entry.params.specs():
            families.setdefault(entry.name.partition("-")[0], []).append(entry)
    support = [[_names(alike), *cells] for cells, alike in supporting.items()]
    sections = [
        markdown_table(["Name", "What it does", "Source"], listing),
        markdown_table(["Name", "Supports", "Size limit"], support),
        *(f"### Parameters of {_names(family)}\n\n{_parameters(family)}" for family in families.values()),
    ]
    return "\n\n".join(sections)


def _parameters(family: list[Algorithm]) -> str:
    """One table for all members. A parameter that only some of them have says which."""
    rows = []
    for spec in dict.fromkeys(spec for entry in family for spec in entry.params.specs()):
        owners = [entry for entry in family if spec in entry.params.specs()]
        only = f" Only for {_names(owners)}." if len(owners) < len(family) else ""
        rows.append([f"`{spec.name}`", _default(spec), spec.expects, spec.help + only])
    return markdown_table(["Parameter", "Default", "Allowed", "Meaning"], rows)


def _names(entries: list[Algorithm]) -> str:
    return ", ".join(f"`{entry.name}`" for entry in entries)


def _description(entry: Algorithm) -> str:
    lines = [f"{entry.name}: {entry.title}", _wrapped(entry.description, 2)]
    lines += [_wrapped(f"Source: {entry.paper}", 2)] if entry.paper else []
    lines += [_wrapped(f"Supports: {', '.join(_abilities(entry))}", 2)]
    lines += [f"  Size limit: {_size(entry)}"] if _size(entry) else []
    for spec in entry.params.specs():
        lines += [f"  --param {spec.name}={_default(spec)}  ({spec.expects})", _wrapped(spec.help, 6)]
    return "\n".join(lines)


def _wrapped(text: str, indent: int) -> str:
    return textwrap.fill(text, 100, initial_indent=" " * indent, subsequent_indent=" " * indent)


def _size(entry: Algorithm) -> str:
    most = entry.supports.max_pairs
    return "" if most is None else f"{most:,} pairs of point and candidate"


def _default(spec: Spec) -> str:
    return str(spec.default).lower() if isinstance(spec.default, bool) else str(spec.default)


def _abilities(entry: Algorithm) -> list[str]:
    features = [feature.noun for feature in Feature if entry.honours(feature)]
    return [*features, "start plan"] if entry.supports.start_plan else features
