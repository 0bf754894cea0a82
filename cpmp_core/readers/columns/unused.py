"""Notes on the columns that are not used, but look as if they matter."""

from cpmp_core.readers.columns.roles import MAX_ROLE_WORDS, Meaning, meaning_of
from cpmp_core.readers.columns.rows import RowFilter, share_of_numbers
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import weight_unit
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.table import Column, quoted
from cpmp_core.readers.tables.vocabulary import ABOUT_CAPACITY, ABOUT_ROLES, folded_words, likeness, words_of
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import fold

_ABOUT_CAPACITY, _ABOUT_ROLES = folded_words(ABOUT_CAPACITY), folded_words(ABOUT_ROLES)
_AT_MOST = folded_words("max maximum maximal limit")
_SWITCHES = folded_words("active isactive include included aktiv actif activo ativo attivo")
_SERVED = folded_words("customer client demand demandpoint kunde kund active aktiv")
_NOT_SERVED = folded_words("depot warehouse dc facility candidate site lager inactive inaktiv")
_EVERYDAY_WORDS = folded_words("fast fest fix fixed keep")  # as in "fast food"


def notice_unused_columns(row_filter: RowFilter) -> None:
    """Name the columns that may hold a capacity or a role."""
    options, chosen = row_filter.options, row_filter.report.chosen
    known = {*row_filter.mentioned, *chosen.values()}
    spare = [column for column in row_filter.table.columns[:SEARCHED_COLUMNS] if column.name not in known]
    sizes = [column.name for column in spare if _may_be_capacity(column)]
    if sizes and options.capacity is None and chosen["capacity"] == NONE:
        row_filter.report.warn(
            Message(
                "No column is named as a capacity.",
                WayOut(
                    f"if {'one of ' * (len(sizes) > 1)}{quoted(sizes)} is the most that a site can serve, "
                    "choose it",
                    "capacity_column",
                ),
            )
        )
    if options.role is None:
        for column in spare:
            if texts := _words_about_roles(column.take(row_filter.kept).sample):
                row_filter.report.warn(
                    f'The column "{column.name}" holds {quoted(texts)}, but is not used. If it says which '
                    'sites must or may not open, call it "role", and write required or excluded there.'
                )


def notice_other_rows(row_filter: RowFilter) -> None:
    """Name a column which says that some rows of the points are inactive, or are sites."""
    filtered = [row_filter.table.column(name) for name in row_filter.options.where]
    for column in row_filter.table.columns[:SEARCHED_COLUMNS]:
        if column in filtered or column.name in row_filter.mentioned:
            continue
        if cell := _cell_of_wanted_rows(column, row_filter):
            row_filter.report.warn(
                Message(
                    f'All rows are places to serve, whatever the column "{column.name}" says.',
                    WayOut(f'to keep only those with "{cell}", filter the rows', where={column.name: cell}),
                )
            )


def _cell_of_wanted_rows(column: Column, row_filter: RowFilter) -> str:
    """The "yes" of a column "Active", or the "Customer" beside "Depot"; else an empty text."""
    is_switch = fold(column.name) in _SWITCHES
    if not (is_switch or likeness(column.name, "role")):
        return ""
    texts = sorted(set(column.take(row_filter.kept).sample.texts.tolist()))
    if is_switch:
        wanted = [text for text in texts if meaning_of(text) is Meaning.YES]
        others = [text for text in texts if meaning_of(text) is Meaning.NO]
    else:
        wanted, others = ([text for text in texts if fold(text) in words] for words in (_SERVED, _NOT_SERVED))
    return wanted[0] if wanted and others else ""


def _may_be_capacity(column: Column) -> bool:
    words = set(words_of(column.name[:200]))
    is_named = words & _ABOUT_CAPACITY or (words & _AT_MOST and weight_unit(column))
    return bool(is_named) and not likeness(column.name, "opening_cost") and share_of_numbers(column) > 0.5


def _words_about_roles(column: Column) -> list[str]:
    """The yes and no under a heading such as "Available", or cells such as "Existing clinic"."""
    texts = sorted(set(column.texts[~column.blank].tolist()))
    if len(texts) > MAX_ROLE_WORDS:
        return []
    if all(meaning_of(text) in (Meaning.YES, Meaning.NO) for text in texts):
        words = words_of(column.name[:200])
        differs = len(texts) > 1 or column.blank.any()
        return texts if (differs and not _ABOUT_ROLES.isdisjoint(words)) or _binds(words) else []
    return [text for text in texts if _binds(words_of(text[:60]))]


def _binds(words: list[str]) -> bool:
    binding = (Meaning.REQUIRED, Meaning.EXISTING, Meaning.EXCLUDED, Meaning.CLOSED)
    return any(meaning_of(word) in binding for word in words if word not in _EVERYDAY_WORDS)
