"""Names that a reader can place: "4 km north of Sälen" for a grid cell or a freely placed site."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from cpmp_core.model.points import Candidates, Points
from cpmp_core.model.problem import Problem
from cpmp_core.places.nearby import describe_by_city, describe_spots, known_towns, nearest_places
from cpmp_core.places.spelling import place_key
from cpmp_core.util.arrays import Floats, Ints

_MAX_COMPARED, _MAX_NEIGHBOURS = 20, 3  # namesakes whose regions, and whose spots, are looked up
_DOMINANCE = 5  # times the people of the next town of the same name
_LONGEST_KEPT_CODE = 8  # a shorter one, such as a store's number, may mean something to the reader


def point_names(problem: Problem, points: Ints, *, tell_apart: bool = True) -> list[str]:
    """Telling namesakes apart takes a millisecond each, which is too long for a list of all places."""
    return _names(problem, problem.points, points, tell_apart)


def town_names(problem: Problem, points: Ints) -> list[str]:
    """What several points may go by: a split town's name, or "Around Sälen" for a cell. Else no text."""
    places, names = problem.points, problem.points.names[points].tolist()
    towns = [whole if (whole := whole_name(name)) != name else "" for name in names]
    if places.xy is not None and places.geographic:
        cells = [row for row, name in enumerate(names) if not towns[row] and _is_code(name)]
        for row, town in zip(cells, known_towns(places.xy[points[cells]]), strict=True):
            towns[row] = town and f"Around {town}"
    return towns


def whole_name(name: str) -> str:
    """Without the "(2/4)" of a split place's part."""
    return re.sub(r" \(\d+/\d+\)$", "", name)


def candidate_names(problem: Problem, candidates: Ints) -> list[str]:
    return _names(problem, problem.candidates, candidates)


def spot_names(problem: Problem, xy: Floats) -> list[str]:
    """Where these spots lie, by the bundled places; an empty text where that cannot be said."""
    if not problem.points.geographic or not len(xy):
        return [""] * len(xy)
    return describe_spots(xy, _unit(problem), otherwise="")


def borrows_names(problem: Problem) -> bool:
    """Whether sites may be named after the bundled places, which must then be credited."""
    if not problem.points.geographic or problem.candidates.xy is None:
        return False
    names = problem.candidates.names
    return (
        problem.free_placement or any(map(_is_code, names)) or bool(_repeated(problem.candidates, set(names)))
    )


def name_list(names: Sequence[str], most: int) -> str:
    """The first few names and the number of the rest; with semicolons, if a name has a comma."""
    shown = names[:most]
    separator = "; " if any(", " in name for name in shown) else ", "
    return separator.join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _unit(problem: Problem) -> str:
    return "mi" if problem.unit == "mi" else "km"


def _names(problem: Problem, places: Points | Candidates, rows: Ints, tell_apart: bool = True) -> list[str]:
    names: list[str] = places.names[rows].tolist()
    if places.xy is None or not places.geographic:
        return _with_ids(places, rows) if tell_apart else names
    codes = [row for row, name in enumerate(names) if _is_code(name)]
    for row, spot in zip(codes, spot_names(problem, places.xy[np.asarray(rows)[codes]]), strict=True):
        if spot:
            code = _bare_name(names[row])
            kept = f" ({code})" if len(code) <= _LONGEST_KEPT_CODE else ""
            names[row] = spot + kept + names[row].removeprefix(code)
    if not tell_apart:
        return names
    coded = set(codes)
    repeated = _repeated(places, {name for row, name in enumerate(names) if row not in coded})
    for row, place in enumerate(np.asarray(rows).tolist()):
        if row not in coded and names[row] in repeated:
            names[row] = _told_apart(
                problem, names[row], places.ids[place], places.xy[place], repeated[names[row]]
            )
    return names


def _with_ids(places: Points | Candidates, rows: Ints) -> list[str]:
    """Without a map, only their ids tell namesakes apart. The sizes of one site are none."""
    sites = np.unique(places.site_of) if isinstance(places, Candidates) else slice(None)
    uses, labels = (
        Counter(places.names[sites].tolist()),
        zip(places.names[rows], places.ids[rows], strict=True),
    )
    return [f"{name} (id {id_})" if uses[name] > 1 else name for name, id_ in labels]


def _repeated(places: Points | Candidates, names: set[str]) -> dict[str, Floats]:
    """The distinct positions of each of these names that has several."""
    assert places.xy is not None
    rows = defaultdict(list)
    for row, name in enumerate(places.names.tolist()):
        if name in names:
            rows[name].append(row)
    found = {name: np.unique(places.xy[each], axis=0) for name, each in rows.items() if len(each) > 1}
    return {name: positions for name, positions in found.items() if len(positions) > 1}


def _told_apart(problem: Problem, name: str, id_: str, xy: Floats, namesakes: Floats) -> str:
    """A name with its region or, if a namesake lies in that too, with a place nearby, and at last its id."""
    towns = nearest_places([xy, *namesakes[:_MAX_COMPARED]]).towns
    own, *all_regions = (town.region if town else "" for town in towns)
    if own and len(namesakes) <= _MAX_COMPARED and all_regions.count(own) == 1:
        return f"{name}, {own}"
    size, *sizes = (town.population if town and town.name == name else 0 for town in towns)
    if size > _DOMINANCE * sorted(sizes)[-2]:  # readers take the bare name for this one
        return name
    nearest = namesakes[np.argsort(np.abs(namesakes - xy).sum(axis=1))[: _MAX_NEIGHBOURS + 1]]  # itself first
    spot, *others = spot_names(problem, nearest)
    if place_key(name) in place_key(spot):
        spot, *others = (describe_by_city(each, _unit(problem)) for each in nearest)
    marks = [spot, f"id {id_}" if spot in others else ""]
    return f"{name} ({', '.join(filter(None, marks))})" if any(marks) else name


def _bare_name(name: str) -> str:
    """Without the numbers in brackets that tell a site's sizes, or a place's parts, apart."""
    return re.sub(r"( \([\d,./]+\))+$", "", name) if name.endswith(")") else name


def _is_code(name: str) -> bool:
    if re.search(r"\d [^\W\d_][^\W\dA-Z]", name):  # a postcode with its town
        return False
    name = _bare_name(name)
    return sum(map(str.isalpha, name)) <= sum(map(str.isdigit, name))
