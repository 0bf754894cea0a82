"""`cpmp inspect`: what was read, and how."""

import argparse
import csv
import json
import shlex
import sys
from typing import Any

from cpmp_cli.console import aligned, flags_of, with_flags
from cpmp_cli.flags import values
from cpmp_cli.flags.inputs import add_input_arguments, input_files, read_as_suggested
from cpmp_cli.outputs import check_destination
from cpmp_core import Dataset, Points, QuestionError
from cpmp_core.places import bounds_of
from cpmp_core.readers import SITE_FILES, Doubt, Report, cell_text, describe, role_titles, sheet_roles
from cpmp_core.util import Message, listing
from cpmp_core.writers import write_file

_LISTED_ROWS = 1000
_LISTED_DOUBTS = 40


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show what is read from a file, and how",
        description="Show what is read from INPUT, and how.",
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print the findings as JSON")
    output.add_argument("--csv", action="store_true", help="print the points: name, x, y, weight, demand")
    parser.add_argument(
        "--rejected", type=values.output_file, metavar="FILE", help="write the rows left out to this CSV file"
    )
    add_input_arguments(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    if args.rejected:
        check_destination(args.rejected, input_files(args))
    report = Report()
    dataset = read_as_suggested(args, report)
    if args.rejected:
        write_file(args.rejected, report.rejected_csv())
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")  # names stay intact under any locale
    if args.json:
        questions = [] if args.yes else list(map(_question_findings, report.questions))
        print(json.dumps(_findings(dataset, report) | {"questions": questions}, indent=2, ensure_ascii=False))
        return
    if args.csv:
        _print_points(dataset.points)
    else:
        lines = describe(dataset, report)
        width = max(map(len, lines))
        print("\n".join(f"{label:{width}}  {value}" for label, value in lines.items()))
        _print_roles(report)
    for warning in dataset.warnings:
        print(f"Warning: {with_flags(warning)}", file=sys.stderr if args.csv else sys.stdout)
    if not args.csv:
        _print_doubts(report)
    if report.questions and not args.yes:
        text = QuestionError(report.questions).worded(with_flags)
        print(f"\n{text}", file=sys.stderr if args.csv else sys.stdout)


def _print_roles(report: Report) -> None:
    """Every sheet and column, with what it is used as."""
    lists = {"Sheets": {name: role or "not used" for name, role in sheet_roles(report).items()}}
    for content, part in report.parts.items():
        lists[f"Columns ({content})"] = {heading: role_titles(roles) for heading, roles in part.roles.items()}
    for title, roles in lists.items():
        if roles:
            print(f"\n{title}\n{aligned([(f'  {name}', role) for name, role in roles.items()], left=2)}")


def _doubts(report: Report) -> list[tuple[str, Doubt]]:
    """The open doubts about postcodes and towns in every file, each with the flag that settles it."""
    parts = {"--pick": report} | {f"--{content}-pick": report.parts.get(content) for content in SITE_FILES}
    found = [(flag, part.geocoding) for flag, part in parts.items() if part and part.geocoding]
    return [(flag, doubt) for flag, each in found for doubt in each.doubts if not doubt.picked]


def _print_doubts(report: Report) -> None:
    doubts = _doubts(report)
    for flag, doubt in doubts[:_LISTED_DOUBTS]:
        rows = listing(map(str, doubt.rows), len(doubt.rows), most=3)
        print(f"\n{doubt.trouble.value}: {flag} {shlex.quote(doubt.text + '=…')} (row {rows})")
        for number, choice in enumerate(doubt.choices, 1):
            print(f"  {number}  {choice.label}{'  [used]' if number == 1 and not doubt.is_left_out else ''}")
    if len(doubts) > _LISTED_DOUBTS:
        print(f"\nThese are the first {_LISTED_DOUBTS} of {len(doubts):,} doubts; --json lists all.")


def _doubt_findings(report: Report) -> list[dict[str, Any]]:
    return [
        {
            "flag": flag,
            "entry": doubt.text,
            "trouble": doubt.trouble.value,
            "rows": doubt.rows.tolist(),
            "left_out": doubt.is_left_out,
            "choices": [choice._asdict() for choice in doubt.choices] if index < _LISTED_ROWS else [],
        }
        for index, (flag, doubt) in enumerate(_doubts(report))
    ]


def _question_findings(question: Message) -> dict[str, Any]:
    choices = [{"label": way.phrase, "flags": flags_of(way), "options": way.values} for way in question.ways]
    return {"question": question.cause, "choices": choices, "suggestion": choices[0]["flags"]}


def _print_points(points: Points) -> None:
    x, y = ([None] * len(points),) * 2 if points.xy is None else points.xy.T.tolist()
    numbers = (map(cell_text, column) for column in (x, y, points.weight.tolist(), points.demand.tolist()))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["name", "x", "y", "weight", "demand"])
    writer.writerows(zip(points.names, *numbers, strict=True))


def _findings(dataset: Dataset, report: Report) -> dict[str, Any]:
    points = dataset.points
    bounds = None if points.xy is None else list(bounds_of(points.xy, geographic=points.geographic))
    if bounds and points.geographic and bounds[2] > 180:
        bounds[2] -= 360  # as in GeoJSON, west is the larger across the antimeridian
    return {
        "name": dataset.name,
        "format": report.format,
        "points": len(points),
        "total_weight": float(points.weight.sum()),
        "total_demand": float(points.demand.sum()),
        "candidates": len(dataset.candidates or points),
        "p": dataset.p,
        "geographic": points.geographic,
        "bounds": bounds,
        "detected": report.chosen,
        "sheets": report.sheets,
        "sheet_roles": sheet_roles(report),
        "columns": [
            {"table": content, "heading": heading, "role": next(iter(roles), None), "roles": roles}
            for content, part in report.parts.items()
            for heading, roles in part.roles.items()
        ],
        "regions": report.regions,
        "rejected": report.rejected_count,
        "rejected_rows": [{"row": row, "reason": why} for row, why, _ in report.rejected_rows(_LISTED_ROWS)],
        "doubts": _doubt_findings(report),
        "credit": dataset.credit,
        "warnings": list(dataset.warnings),
    }
