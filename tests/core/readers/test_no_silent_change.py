"""However the three files are rearranged, they give the same plan, or a message that names the column."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from cpmp_core import InputError, Role
from tests.core.readers.files import lines, load, load_with_report, source, workbook

DECOYS = {
    "points": ["pop_density", "pop_0_14", "Unit weight", "zip", "count", "rank", "Sales", "OBJECTID", "area"],
    "sites": ["type", "zip", "Variable cost", "used capacity", "rank", "OBJECTID", "cap_old"],
    "long": ["entry_cost", "district", "DestinationRank", "Shape_Length", "OBJECTID", "demand", "km", "i"],
    "wide": ["population", "OBJECTID", "Total"],
}
# An empty role is a role, so blanking one makes another problem.
NEVER_BLANK = ["status"]


def tables(rng, numeric_ids, layout):
    points, sites = (rng.permutation(count) + 1 for count in (7, 4))
    if not numeric_ids:
        points, sites = np.char.add("P", points.astype(str)), np.char.add("S", sites.astype(str))
    times = rng.permutation(28).reshape(7, 4) + 2
    files = {
        "points": {
            "id": points,
            "x": rng.random(7),
            "y": rng.random(7),
            "population": rng.integers(9, 900, 7),
        },
        "sites": {
            "id": sites,
            "x": rng.random(4),
            "y": rng.random(4),
            "capacity": rng.integers(7000, 9000, 4),
            "status": ["required", "candidate", "candidate", "candidate"],
        },
        "long": {"zone": np.repeat(points, 4), "shop": np.tile(sites, 7), "minutes": times.ravel()},
        "wide": {"zone": points} | {str(site): column for site, column in zip(sites, times.T, strict=True)},
    }
    return {kind: files[kind] for kind in ("points", "sites", layout)}


def outcome(files):
    """The best plan for two sites with its capacities, and all that was said."""
    points, sites, matrix = (
        lines([list(file), *zip(*file.values(), strict=True)]) for file in files.values()
    )
    try:
        dataset = load(points, accept=False, candidates=source(sites), matrix=source(matrix))
    except InputError as error:
        return None, str(error)
    sites, plans = dataset.candidates, []
    for pair in map(list, combinations(range(len(sites)), 2)):
        if set(np.flatnonzero(sites.role == Role.REQUIRED)) <= set(pair):
            cost = dataset.points.weight @ dataset.distance.values[:, pair].min(axis=1)
            plans.append((cost, sorted(zip(sites.ids[pair], sites.capacity[pair], strict=True))))
    return min(plans), " ".join(dataset.warnings)


@pytest.mark.slow
@settings(max_examples=120, phases=[Phase.generate])  # shrinking three files takes minutes
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["long", "wide"]), st.data())
def test_shuffles_decoys_and_blanks(seed, numeric_ids, layout, data):
    rng = np.random.default_rng(seed)
    files = tables(rng, numeric_ids, layout)
    expected, said = outcome(files)
    assert expected and not said
    touched = []
    if blank := data.draw(
        st.sampled_from([None, *((k, c) for k in files for c in files[k] if c not in NEVER_BLANK)])
    ):
        kind, name = blank
        files[kind][name] = cells = list(files[kind][name])
        cells[rng.integers(len(cells))] = ""
        touched.append(name)
    for kind, file in files.items():
        count = len(next(iter(file.values())))
        for name in data.draw(st.lists(st.sampled_from(DECOYS[kind]), max_size=2, unique=True)):
            file[name] = (
                rng.permutation(count) + 1 if name in ("OBJECTID", "rank") else rng.integers(1, 30, count)
            )
            touched.append(name)
        order = rng.permutation(count)
        names = data.draw(st.permutations(list(file)))
        files[kind] = {name: [file[name][row] for row in order] for name in names}

    plan, said = outcome(files)

    assert plan == expected or any(f'"{name}"' in said for name in touched), (files, said)
    assert touched or plan == expected


DECOY_COLUMNS = {
    "Q9": lambda rng, count: rng.integers(1, 500, count),
    "Orders": lambda rng, count: rng.integers(1, 500, count),
    "Rating": lambda rng, count: rng.random(count).round(1),
    "Phone": lambda rng, count: rng.integers(10**8, 10**9, count),
    "Driver": lambda rng, count: rng.choice(["Ada", "Bo"], count),
}


def random_sheet(rng, count, prefix, amount):
    columns = {"name": [f"{prefix}{i}" for i in range(count)], "lon": (9 + rng.random(count)).round(4)}
    return columns | {"lat": (50 + rng.random(count)).round(4), amount: rng.integers(9, 900, count)}


def disguised(rng, columns):
    """With random words for the name and the amount, decoys, and the columns in any order."""

    def word():
        return "".join(rng.choice(list("bdgjkqvxzaeiou"), rng.integers(4, 9)))

    count, keep = len(columns["lon"]), ("lon", "lat")
    columns = {
        name if name in keep or rng.random() < 0.5 else word(): cells for name, cells in columns.items()
    }
    for name in rng.choice(list(DECOY_COLUMNS), rng.integers(3), replace=False).tolist():
        columns[name] = DECOY_COLUMNS[name](rng, count)
    return {name: list(np.array(columns[name]).tolist()) for name in rng.permutation(list(columns)).tolist()}


@pytest.mark.parametrize("seed", range(4))
def test_other_headings_decoys_and_spoilt_first_rows_give_the_same_problem_or_a_question(seed):
    for rng in np.random.default_rng(seed).spawn(20):
        points, sites = random_sheet(rng, 9, "P", "population"), random_sheet(rng, 4, "S", "capacity")
        weight, capacity = points["population"].tolist(), sites["capacity"].tolist()
        sheets = {"Data": disguised(rng, points)}
        if spoilt := int(rng.random() < 0.4):
            amounts = next(cells for cells in sheets["Data"].values() if cells == weight)
            amounts[0] = str(rng.choice(["n/a", "", "?", "unknown"]))
        if rng.random() < 0.4:
            sheets["Old"] = disguised(rng, random_sheet(rng, 6, "O", "population"))
        if rng.random() < 0.4:
            sheets["Notes"] = {"Remark": ["Made in May"]}
        rows = {name: [list(sheet), *zip(*sheet.values(), strict=True)] for name, sheet in sheets.items()}
        book = workbook(**{name: rows[name] for name in rng.permutation(list(rows)).tolist()})
        sites = disguised(rng, sites)
        site_file = source(lines([list(sites), *zip(*sites.values(), strict=True)]))
        dataset, report = load_with_report(book, candidates=site_file)

        assert list(report.roles) == list(sheets[report.chosen.get("sheet", "Data")]), rows
        assert list(report.candidates.roles) == list(sites)
        asked = {setting for question in report.questions for setting in question.settings}
        assert dataset.points.weight.tolist() == weight[spoilt:] or asked & {"weight", "sheet"}, rows
        assert (
            dataset.candidates.capacity.tolist() == capacity or "candidate_options.capacity_column" in asked
        )
