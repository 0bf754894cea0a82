"""Tables as text: CSV that a spreadsheet runs no formula from, and Markdown."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# Where a spreadsheet may begin a cell. One that splits on semicolons or tabs ignores our quotes.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=(?:[^\S\t\r\n]|")*[=+\-@])|^(?=[\t\r\n])')
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    """The rows as CSV, with None as an empty cell."""
    text = io.StringIO()
    csv.writer(text).writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)
    return text.getvalue()


def as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula, whichever separator it uses."""
    return cell if _NUMBER.fullmatch(cell) else _FORMULA.sub(r"\1'", cell)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int | None = None) -> str:
    """The first `left` columns (by default, all) are flush left, and the others flush right."""
    rule = ["---" if left is None or column < left else "---:" for column in range(len(header))]
    return "\n".join(f"| {' | '.join(map(_cell, row))} |" for row in (header, rule, *rows))


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|").replace("<", "&lt;")
