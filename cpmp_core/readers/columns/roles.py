"""Which sites must open, which may not, and which exist today."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import Enum, auto
from functools import cache

import numpy as np

from cpmp_core.model.points import Role
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import share_of_numbers
from cpmp_core.readers.tables.options import EVERY, NONE, Content
from cpmp_core.readers.tables.table import Column, quoted
from cpmp_core.readers.tables.vocabulary import (
    CLEAR_FIT,
    CUSTOMERS,
    HEADINGS,
    SITES,
    Kind,
    folded_words,
    is_about,
    is_known,
    is_the_word_for,
    likeness,
    words_of,
)
from cpmp_core.util.arrays import Bools, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, fold


class Meaning(Enum):
    BLANK = auto()
    OPTIONAL = auto()
    PROPOSED = auto()
    REQUIRED = auto()
    EXISTING = auto()
    OPEN = auto()  # in use today; beside proposed sites it must stay, beside closed ones it need not
    EXCLUDED = auto()
    CLOSED = auto()
    COMPETITOR = auto()
    YES = auto()
    NO = auto()
    UNKNOWN = auto()


_WORDS = {
    Meaning.OPTIONAL: "optional free frei valfri consider chosen facultatif opcional opzionale optioneel "
    "可选",
    Meaning.PROPOSED: "candidate possible new potential proposed planned future prospective greenfield "
    "kandidat möglich neu geplant potenziell potentiell vorschlag möjlig ny planerad föreslagen candidat "
    "nouveau potentiel proposé projet candidato candidata nuevo nueva novo nova nuovo potencial propuesto "
    "proposto potenziale kandidaat nieuw gepland nowy planowany кандидат новый 候选 备选 新建 候補",
    Meaning.REQUIRED: "required fixed mandatory must mustopen protected keep forced locked pflicht fest fix "
    "gesetzt erforderlich geschützt obligatorisk fast krävs skyddad obligatoire imposé obligatorio "
    "obrigatório obbligatorio fijo fixo fixe fisso verplicht wymagany обязательный 必选",
    Meaning.EXISTING: "existing bestand bestehend befintlig",
    Meaning.OPEN: "open opened current active operating operational inoperation exists exist today offen "
    "geöffnet vorhanden aktiv inbetrieb öppen nuvarande eksisterende existant existante ouvert actuel "
    "existente abierto aberto actual atual activo ativo esistente aperto attivo bestaand istniejący "
    "существующий действующий 现有 已建 既存",
    Meaning.EXCLUDED: "excluded exclude forbidden prohibited ausgeschlossen gesperrt verboten "
    "utesluten spärrad exclu interdit excluido prohibido escluso uitgesloten wykluczony исключен 排除",
    Meaning.CLOSED: "closed inactive inaktiv geschlossen stängd nedlagd fermé cerrado fechado "
    "chiuso gesloten закрыт 关闭",
    Meaning.COMPETITOR: HEADINGS["competitor"].whole,
    Meaning.YES: "1 x y yes true t j ja wahr sant oui vrai si sim verdadero vero waar tak kyllä да 是 "
    "✓ ✔ ☑ ✅",
    Meaning.NO: "0 n no false f nein nej nei nee falsch falskt non faux não falso onwaar nie ei нет 否 "
    "☐ own ours",
}
_EVERYDAY_WORDS = folded_words("fast fest fix fixed keep new")  # as in "fast food"
_NEGATIONS = folded_words("not no non never nicht kein inte pas")
_ACTIVE = folded_words("active isactive include included enabled aktiv actif activo ativo attivo")
_AVAILABLE = folded_words("available eligible suitable feasible allowed usable verfugbar geeignet disponible")
_INACTIVE = folded_words(
    "inactive inaktiv inactif inactivo closed geschlossen lost former cancelled canceled storniert deleted"
)
_CUSTOMERS = CUSTOMERS | folded_words("demand demandpoint")
_FILLERS = folded_words("site facility location store warehouse depot dc standort already currently")


def _meaning_of(text: str) -> Meaning:
    """The meaning of a cell such as "Required", "existing site" or "ja"."""
    known = _meanings()
    if text in ("1.0", "0.0", "1,0", "0,0", "-1"):  # -1 is a database's True
        return Meaning.NO if text[0] == "0" else Meaning.YES
    if found := known.get(fold(text) or text):
        return found
    core = "".join(word for word in words_of(text[:60]) if word not in _FILLERS)
    return known.get(core, Meaning.UNKNOWN) if core else Meaning.UNKNOWN


def _loose_meaning(text: str) -> Meaning:
    """The meaning of the one word about roles in a longer text, such as "Existing clinic"."""
    words = words_of(text[:60])
    found = {_meaning_of(word) for word in words if word not in _EVERYDAY_WORDS}
    found &= {
        Meaning.COMPETITOR,
        Meaning.REQUIRED,
        Meaning.EXISTING,
        Meaning.EXCLUDED,
        Meaning.CLOSED,
        Meaning.PROPOSED,
    }
    return found.pop() if len(found) == 1 and _NEGATIONS.isdisjoint(words) else Meaning.UNKNOWN


@cache
def _meanings() -> dict[str, Meaning]:
    return {word: meaning for meaning, words in _WORDS.items() for word in folded_words(words)}


_TICKS = (Meaning.YES, Meaning.NO)
_IN_USE = (Meaning.EXISTING, Meaning.OPEN)
_BARRED = (Meaning.EXCLUDED, Meaning.CLOSED)
_BINDING = (Meaning.REQUIRED, *_IN_USE, *_BARRED, Meaning.COMPETITOR)
_ROLES = (Meaning.OPTIONAL, Meaning.PROPOSED, *_BINDING)
_TICK_KINDS: tuple[Kind, ...] = ("required", "existing", "today", "excluded", "competitor")
_MAX_ROLE_WORDS = 12  # a column with more distinct cells holds no roles
_ARCGIS_CODES = {"0": Meaning.PROPOSED, "1": Meaning.REQUIRED, "2": Meaning.COMPETITOR, "3": Meaning.OPTIONAL}


class _Cells:
    """A column and the meaning of each of its cells."""

    def __init__(self, column: Column, kept: Bools) -> None:
        self.column, self.kept = column, kept
        texts = np.where(column.blank, "", column.texts).tolist()
        meanings = {text: _meaning_of(text) if text else Meaning.BLANK for text in set(texts)}
        if fold(column.name) == "facilitytype" and set(meanings) <= {"", *_ARCGIS_CODES}:
            meanings |= _ARCGIS_CODES
        if "consider" in map(fold, meanings):  # the three choices of supply chain programs
            meanings |= {text: Meaning.REQUIRED for text in meanings if fold(text) == "include"}
        loose = {text: _loose_meaning(text) for text in meanings if meanings[text] is Meaning.UNKNOWN}
        self.is_loose = len(meanings) <= _MAX_ROLE_WORDS and set(loose.values()) - {Meaning.UNKNOWN} != set()
        meanings |= loose if self.is_loose else {}
        self._codes = np.array([meanings[text].value for text in texts])
        self.is_marked = self._is_marked()
        if self.is_marked:
            self._codes[self.say(Meaning.UNKNOWN)] = Meaning.YES.value

    def _is_marked(self) -> bool:
        """Whether any text stands for yes, as a brand does under "Competitor" and a date under "Closed"."""
        kind = _tick_kind(self.column)
        if not kind or self.say(Meaning.YES, *_ROLES).any() or share_of_numbers(self.column) > 0.5:
            return False
        is_mixed = self.say(Meaning.UNKNOWN).any() and self.say(Meaning.BLANK, Meaning.NO).any()
        return bool(is_mixed) and (kind == "competitor" or not self.mostly(Meaning.NO))

    def say(self, *meanings: Meaning) -> Bools:
        return np.isin(self._codes, [meaning.value for meaning in meanings]) & self.kept

    def mostly(self, *meanings: Meaning) -> bool:
        return bool(0 < 2 * self.say(*meanings).sum() >= (self.kept & ~self.say(Meaning.BLANK)).sum())

    def words(self, rows: Bools) -> str:
        return quoted(sorted(set(self.column.texts[rows].tolist())))


@dataclass(eq=False)
class Roles:
    """Reads `role` and `today` for each row; each stays None if no column speaks of it.

    In a file of today's sites, a site that exists need not stay. Elsewhere it is required, unless a column
    of roles says otherwise. Among points, only a column called "role", "required" or "excluded" counts.
    """

    row_filter: RowFilter
    content: Content
    role: Ints | None = field(init=False, default=None)
    today: Bools | None = field(init=False, default=None)
    _used: list[str] = field(init=False, default_factory=list)
    _doubts: list[str] = field(init=False, default_factory=list)
    _passed_over: list[tuple[_Cells, Bools]] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        row_filter = self.row_filter
        row_filter.use("role", None)
        row_filter.use("status", None)
        chosen, columns = row_filter.options.role, row_filter.table.columns
        if chosen is None:
            self._detect([c for i, c in enumerate(columns) if i < SEARCHED_COLUMNS or is_known(c.name)])
            self._ask_about_doubts()
        elif " + " in str(chosen) and all(column.name != chosen for column in columns):
            self._detect([row_filter.table.column(name) for name in chosen.split(" + ")])
            for cells, _ in self._passed_over:
                if cells.column.name not in self._columns_read:
                    self._read_chosen(cells)
        else:
            for column in row_filter.columns_for("role"):
                self._read_chosen(_Cells(column, row_filter.kept))
        if row_filter.options.status is not None:
            self._read_chosen_status(row_filter.columns_for("status"))
        if self.today is not None and self.role is not None:
            self.today &= self.role != Role.COMPETITOR
        if len(self._used) > 1:
            row_filter.report.facts["Roles"] = f"columns {quoted(self._used)}"

    def _read_chosen(self, cells: _Cells) -> None:
        if cells.say(*_ROLES).any() or not cells.mostly(*_TICKS, Meaning.BLANK):
            if is_the_word_for(cells.column.name, "role") or not cells.say(*_ROLES).any():
                self._refuse_unknown(cells, _ROLES)
            self._read_words(cells)
        else:
            self._read_ticks(cells, _tick_kind(cells.column) or _loose_tick_kind(cells.column) or "required")

    def _read_chosen_status(self, columns: list[Column]) -> None:
        self.today = None
        self.row_filter.use("status", next(iter(columns), None))
        for cells in (_Cells(column, self.row_filter.kept) for column in columns):
            if (odd := cells.say(Meaning.UNKNOWN)).any():
                raise InputError(
                    f'The column "{cells.column.name}" holds {cells.words(odd)}.',
                    "write existing or proposed there, or yes or no",
                    WayOut("choose another column", "status"),
                )
            self.today = cells.say(*_IN_USE, Meaning.YES)

    def _detect(self, columns: list[Column]) -> None:
        row_filter, ticks, worded = self.row_filter, [], []
        for column in sorted(columns, key=lambda column: -likeness(column.name, "role")):
            if (kind := _tick_kind(column)) and not column.blank.all():
                ticks.append((_Cells(column, row_filter.kept), kind))
            elif self.content != "points" and _loose_tick_kind(column):
                cells = _Cells(column, row_filter.kept)
                self._pass_over(cells, cells.say(Meaning.YES) & cells.mostly(*_TICKS))
            elif self._may_hold_roles(column):
                worded.append(_Cells(column, row_filter.kept))
        for cells in worded:
            self._try_words(cells)
        has_own_column = any(kind == "required" and cells.mostly(*_TICKS) for cells, kind in ticks)
        for cells, kind in ticks:
            name = cells.column.name
            if self.content == "points" and fold(name) not in ("required", "excluded"):
                self._pass_over(cells, cells.say(Meaning.YES) & cells.mostly(*_TICKS) & (not cells.is_marked))
            elif cells.is_marked and kind == "competitor":
                self._add_competitors(cells, cells.say(Meaning.YES))
            elif cells.is_marked:
                self._pass_over(cells, cells.say(Meaning.YES))
            elif cells.say(*_ROLES).any() and not cells.say(*_TICKS).any():
                self._try_words(cells)
            elif cells.mostly(*_TICKS) or (cells.say(Meaning.YES).any() and _has_few_words(cells.column)):
                self._read_ticks(cells, "today" if kind == "existing" and has_own_column else kind)

    def _may_hold_roles(self, column: Column) -> bool:
        if likeness(column.name, "role"):
            return is_the_word_for(column.name, "role") or _has_few_words(column)
        if self.content == "points" or column.values.dtype.kind in "iuf" or likeness(column.name, "name"):
            return False
        texts = set(column.take(slice(2000)).texts.tolist())
        if len(texts) > _MAX_ROLE_WORDS:
            return False
        return any(_meaning_of(text) in _BINDING or _loose_meaning(text) in _BINDING for text in texts)

    def _try_words(self, cells: _Cells) -> None:
        name, binding = cells.column.name, cells.say(*_BINDING)
        plainly = is_the_word_for(name, "role")
        if plainly and self.content != "points":
            self._refuse_unknown(cells, _ROLES)
        if self.content == "points" and not plainly:
            self._pass_over(cells, cells.say(Meaning.REQUIRED, Meaning.EXISTING, Meaning.EXCLUDED))
        elif self.role is not None and cells.say(Meaning.COMPETITOR).any():
            self._add_competitors(cells, cells.say(Meaning.COMPETITOR))
        elif (cells.is_loose and not plainly) or not (
            cells.mostly(*_ROLES) or (binding.any() and likeness(name, "status"))
        ):
            self._pass_over(cells, binding)
        elif self.role is None:
            self._read_words(cells)
            self._confirm_reading(cells)
        elif self.today is None and cells.say(*_IN_USE).any():
            self._set_today(cells, cells.say(*_IN_USE))
            self._pass_over(cells, cells.say(*_BARRED) & (self.role != Role.EXCLUDED))
        else:
            self._pass_over(cells, binding)

    def _add_competitors(self, cells: _Cells, rows: Bools) -> None:
        self._set_role(cells, rows, Role.COMPETITOR)
        self._doubts.append(f'Going by "{cells.column.name}", a site marked {cells.words(rows)} is a rival.')

    def _read_words(self, cells: _Cells) -> None:
        required, in_use = cells.say(Meaning.REQUIRED), cells.say(*_IN_USE)
        if self.content == "today":
            self._set_today(cells, ~cells.say(Meaning.PROPOSED, Meaning.CLOSED, Meaning.COMPETITOR))
        elif in_use.any():
            self._set_today(cells, in_use | required)
            has_others = cells.say(Meaning.OPTIONAL, Meaning.PROPOSED).any()
            required |= in_use if has_others else cells.say(Meaning.EXISTING)
        self._set_role(cells, required, Role.REQUIRED)
        self._set_role(cells, cells.say(*_BARRED), Role.EXCLUDED)
        self._set_role(cells, cells.say(Meaning.COMPETITOR), Role.COMPETITOR)
        self._notice_odd(cells, _ROLES, "required, excluded or optional")

    def _read_ticks(self, cells: _Cells, kind: Kind) -> None:
        ticked = cells.say(Meaning.YES, *(_BARRED if kind == "excluded" else (Meaning.REQUIRED, *_IN_USE)))
        if kind in ("existing", "today"):
            self._set_today(cells, ticked)
        if kind in ("excluded", "competitor"):
            self._set_role(cells, ticked, Role[kind.upper()])
        elif kind == "required" or (kind == "existing" and self.content != "today"):
            self._set_role(cells, ticked, Role.REQUIRED)
        odd = cells.say(Meaning.UNKNOWN)
        texts = set(cells.column.texts[odd].tolist())
        if len(texts) > _MAX_ROLE_WORDS or any(map(_may_be_a_yes, texts)):
            self._notice_odd(cells, (*_TICKS, *_ROLES), "yes or no")
        elif texts:
            self.row_filter.report.facts[f"Not marked as {kind}"] = (
                f'{cells.words(odd)} in "{cells.column.name}"'
            )

    def _set_role(self, cells: _Cells, rows: Bools, role: Role) -> None:
        if self.role is None:
            self.role = np.full(len(rows), Role.OPTIONAL)
            self.row_filter.use("role", cells.column)
        if cells.column.name not in self._used:
            self._used.append(cells.column.name)
            self.row_filter.refuse_errors(cells.column)
            self.row_filter.report.other_roles[cells.column.name] = "role"
        rows = rows & (self.role != Role.COMPETITOR)  # which also exists, and is not ours to open
        if role is not Role.COMPETITOR:
            is_other = ~np.isin(self.role, [Role.OPTIONAL, role])
            self.row_filter.reject(rows & is_other, "both required and excluded")
        self.role[rows] = role

    def _set_today(self, cells: _Cells, rows: Bools) -> None:
        if self.row_filter.report.chosen["status"] == NONE:
            self.row_filter.refuse_errors(cells.column)
            self.today = rows
            self.row_filter.use("status", cells.column)

    def _refuse_unknown(self, cells: _Cells, known: tuple[Meaning, ...]) -> None:
        if (odd := cells.kept & ~cells.say(Meaning.BLANK, *known)).any():
            raise InputError(
                f'The column "{cells.column.name}" holds {cells.words(odd)}.',
                "write required, excluded or optional there",
                WayOut("choose another column", "role"),
            )

    def _notice_odd(self, cells: _Cells, known: tuple[Meaning, ...], wanted: str) -> None:
        if (odd := cells.kept & ~cells.say(Meaning.BLANK, *known)).any():
            cause = (
                f'"{cells.column.name}" holds {cells.words(odd)} in {self.row_filter.row_list(odd)}, which '
                f"is not understood and counts as an empty cell. It should be {wanted}."
            )
            if self.row_filter.options.role is None:
                self._doubts.append(cause)
            else:
                self.row_filter.report.warn(cause)

    def _confirm_reading(self, cells: _Cells) -> None:
        """Ask about a column whose heading does not say that it holds roles."""
        assert self.role is not None
        if max(likeness(cells.column.name, "role"), likeness(cells.column.name, "status")) >= CLEAR_FIT:
            return
        effects = [
            f"{cells.words(rows)} {effect} ({counted(int(rows.sum()), 'site')})"
            for rows, effect in [
                (cells.kept & (self.role == Role.REQUIRED), "must open"),
                (cells.say(*_IN_USE) & (self.role == Role.OPTIONAL), "exists today but may close"),
                (cells.kept & (self.role == Role.EXCLUDED), "may not open"),
                (cells.kept & (self.role == Role.COMPETITOR), "is a competitor's"),
            ]
            if rows.any()
        ]
        if effects:
            name, marks = cells.column.name, ", and one marked ".join(effects)
            self._doubts.append(f'Going by the column "{name}", a site marked {marks}.')

    def _pass_over(self, cells: _Cells, rows: Bools) -> None:
        """Note a column that is not read, though these rows of it seem to give a role."""
        if rows.any():
            self._passed_over.append((cells, rows))

    @property
    def _columns_read(self) -> list[str]:
        names = dict.fromkeys([*self._used, self.row_filter.report.chosen["status"]])
        return [name for name in names if name != NONE]

    def _ask_about_doubts(self) -> None:
        """A choice names every column that has been read, since only those that it names are read then."""
        report, read = self.row_filter.report, self._columns_read
        as_read = " + ".join(read) or NONE
        for cause in self._doubts:
            use = WayOut(f"take the roles from {quoted(read)}", role=as_read)
            report.ask(cause, use, WayOut("give the sites no roles", role=NONE))
        for cells, rows in self._passed_over:
            name = cells.column.name
            report.ask(
                f'The column "{name}" holds {cells.words(rows)}, which may be a site\'s role.',
                WayOut(f'do not use "{name}"', role=as_read),
                WayOut(f'take the roles from "{name}"', role=name),
            )


def _may_be_a_yes(text: str) -> bool:
    """As "yess", "yes, until May" and "2" may, unlike "maybe"."""
    binding = [word for word, meaning in _meanings().items() if meaning in (*_BINDING, Meaning.YES)]
    words = [fold(text[:30]), *words_of(text[:60])]
    return not words[0].isalpha() or any(get_close_matches(word, binding, 1, 0.8) for word in words)


def _loose_tick_kind(column: Column) -> Kind | None:
    kinds: dict[Meaning, Kind] = {Meaning.REQUIRED: "required", Meaning.EXISTING: "existing"}
    kinds |= {Meaning.EXCLUDED: "excluded", Meaning.CLOSED: "excluded"}
    return kinds.get(_loose_meaning(column.name))


def _tick_kind(column: Column) -> Kind | None:
    return next((kind for kind in _TICK_KINDS if likeness(column.name, kind)), None)


def _has_few_words(column: Column) -> bool:
    return len(set(column.sample.texts.tolist())) <= _MAX_ROLE_WORDS


def keep_active_rows(row_filter: RowFilter, content: Content) -> None:
    """Ask about rows that a column marks as inactive, or as sites among customers and the reverse."""
    for column in row_filter.table.columns[:SEARCHED_COLUMNS]:
        heading = fold(column.name)
        is_switch = heading in _ACTIVE or (content != "points" and heading in _AVAILABLE)
        is_reversed = content in ("points", "competitors") and heading in _INACTIVE
        if not (is_switch or is_reversed or likeness(column.name, "role")) or heading == "role":
            continue
        cells = sorted(set(column.texts[row_filter.kept].tolist()))
        if len(cells) > _MAX_ROLE_WORDS or row_filter.is_filtered_by(column):
            continue
        if is_reversed:
            unwanted = [cell for cell in cells if _meaning_of(cell) is Meaning.YES]
        elif is_switch:
            unwanted = [cell for cell in cells if _meaning_of(cell) in (Meaning.NO, Meaning.CLOSED)]
            unwanted = unwanted or [cell for cell in cells if not cell]
        else:
            customers, sites = ([c for c in cells if is_about(c, words)] for words in (_CUSTOMERS, SITES))
            unwanted = (sites if content == "points" else customers) if customers and sites else []
            if content in ("points", "competitors"):  # other sites keep such a status as their role
                unwanted += [cell for cell in cells if fold(cell) in _INACTIVE]
        if unwanted and (wanted := [cell for cell in cells if cell not in unwanted]):
            rows = row_filter.row_list(np.isin(column.texts, unwanted) & row_filter.kept)
            cause = f'The column "{column.name}" holds {quoted(unwanted)} in {rows}, which may not count.'
            row_filter.choose_rows(cause, column, ["|".join(wanted), EVERY], "use the rows whatever it says")
