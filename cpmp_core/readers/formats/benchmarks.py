"""The formats of the published benchmark instances."""

import re
from collections.abc import Sequence

import numpy as np

from cpmp_core.distances import Matrix, Metric
from cpmp_core.model.points import Candidates, Points
from cpmp_core.readers.tables.limits import check_matrix_size, check_table_size
from cpmp_core.readers.tables.report import Report
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted

_COUNTS = re.compile(r"\s*\d+([ \t]+\d+(\.\d*)?){0,2}[ \t]*[\r\n]")
_SIZES = re.compile(r"\s*([1-9]\d{0,8})[ \t]+([1-9]\d{0,8})[ \t]*[\r\n]")
_WAREHOUSE = re.compile(r"\s*(capacity|[\d.eE+-]+)[ \t]+[\d.eE+-]+[ \t]*[\r\n]")
_NEXT_LINE = re.compile(r"\s*([^\r\n]*)")


def read_benchmark(name: str, text: str, problem: int | None, report: Report) -> Dataset | None:
    """The instance in a text, or None if the text is in no benchmark format."""
    if re.search(r"^\s*(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE\s*:)", text[:5000], re.MULTILINE):
        report.format = "TSPLIB"
        return _tsplib(name, text, report)
    if warehouses := _warehouses(name, text, report):
        return warehouses
    if not _COUNTS.match(text) or re.search(r"[^\s\d.eE+-]", text[:500]):
        return None
    check_table_size(text.count("\n"))
    lines = [line for line in text.splitlines() if line.strip()]
    match [len(line.split()) for line in lines[:3]]:
        case [2, 4, *_]:
            report.format = "Capacitated benchmark"
            return _capacitated(name, lines)
        case [1, 2, 3] | [2, 3, 4] | [3, 4, *_]:
            report.format = "OR-Library, capacitated"
            return _or_library(name, lines, problem, report)
        case [3, 3, *_] if _is_graph(lines):
            report.format = "OR-Library, graph"
            return _graph(name, lines)
    return None


def _numbers(lines: Sequence[str], count: int, width: int) -> Floats:
    if len(lines) != count:
        raise InputError(
            f"The file announces {count:,} rows but has {len(lines):,}. It may be cut off: fetch it again."
        )
    try:
        return np.array([line.split() for line in lines], np.float64).reshape(count, width)
    except ValueError:
        row = re.compile(rf"(?:\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\S)){{{width}}}\s*")
        wrong = next((line for line in lines if not row.fullmatch(line[:500])), "")
        raise InputError(f'The line "{wrong.strip()[:60]}" must hold {width} numbers. Correct it.') from None


def _sizes(line: str, width: int) -> Floats:
    sizes = _numbers([line], 1, width)[0]
    if not (np.isfinite(sizes).all() and (sizes[:2] % 1 == 0).all() and sizes[0] >= 1):
        raise InputError(f'The line "{line.strip()[:60]}" must give whole numbers of points and sites.')
    return sizes


def _capacitated(name: str, lines: list[str]) -> Dataset:
    n, p = map(int, _sizes(lines[0], 2))
    rows = _numbers(lines[1:], n, 4)
    points = Points(rows[:, :2], demand=rows[:, 3])
    return Dataset(
        name=name, points=points, candidates=Candidates.from_points(points, capacity=rows[:, 2]), p=p
    )


def _warehouses(name: str, text: str, report: Report) -> Dataset | None:
    """The instance in the OR-Library's warehouse format, or None if the text is in another.

    After `m n` come m rows of `capacity opening_cost`, and for each of n customers its demand and then the
    cost of serving all of it from each warehouse. Line breaks within the customers' part mean nothing.
    """
    if not (sizes := _SIZES.match(text)):
        return None
    m, n, position = int(sizes[1]), int(sizes[2]), sizes.end()
    for _ in range(m):
        if not (row := _WAREHOUSE.match(text, position)):
            return None
        position = row.end()
    following = _NEXT_LINE.match(text, position)
    if following is None or len(following[1].split()) in (0, 2):  # as in a bare table of two columns
        return None
    check_matrix_size(n, m)
    report.format = "OR-Library, warehouses"

    head = text[sizes.end() : position]
    if "capacity" in head:
        report.warn(
            "The file leaves the capacity open, so there is none.", WayOut("to have one, give it", "capacity")
        )
    words = (head.replace("capacity", "inf") + text[position:]).split()
    if len(words) != 2 * m + n * (m + 1):
        raise InputError(
            f"The file announces {counted(m, 'warehouse')} and {counted(n, 'customer')}, which take "
            f"{2 * m + n * (m + 1):,} numbers, but has {len(words):,}. It may be cut off: fetch it again."
        )
    try:
        numbers = np.array(words, np.float64)
    except ValueError as error:
        raise InputError(f"A warehouse file holds only numbers, but {error}. Correct it.") from None
    warehouses, customers = numbers[: 2 * m].reshape(m, 2), numbers[2 * m :].reshape(n, m + 1)
    report.details["Costs"] = "each is for a customer's whole demand, so every weight is 1"
    return Dataset(
        name=name.removesuffix(".txt"),  # what is left of "cap41.txt.gz"
        points=Points(None, demand=customers[:, 0], ids=np.arange(1, n + 1)),
        candidates=Candidates(
            None,
            capacity=warehouses[:, 0],
            opening_cost=warehouses[:, 1],
            ids=[f"W{number}" for number in range(1, m + 1)],
        ),
        distance=Matrix(customers[:, 1:]),
    )


def _or_library(name: str, lines: list[str], problem: int | None, report: Report) -> Dataset:
    starts = [index for index, line in enumerate(lines) if len(line.split()) == 3]
    report.problems = len(starts)
    number = 1 if problem is None else problem
    if not 1 <= number <= len(starts):
        raise InputError(
            f"There is no problem {number}.", WayOut(f"choose one from 1 to {len(starts)}", "problem")
        )
    if len(starts) > 1:
        name = f"{name} #{number}"
        report.details["Problem"] = f"{number} of {len(starts)}"
        if problem is None:
            report.warn(
                f"The file holds {len(starts)} problems. This is the first.",
                WayOut("choose another", "problem"),
            )
    start = starts[number - 1]
    n, p, capacity = _sizes(lines[start], 3)
    rows = _numbers(lines[start + 1 : start + 1 + int(n)], int(n), 4)
    points = Points(rows[:, 1:3], demand=rows[:, 3])
    candidates = Candidates.from_points(points, capacity=capacity)
    return Dataset(name=name, points=points, candidates=candidates, p=int(p), distance=Metric.FLOOR)


def _is_graph(lines: list[str]) -> bool:
    """Tell `n edges p` and its edges from a bare table of three columns."""
    first = lines[0].split()
    if not all(word.isdecimal() for word in first):
        return False
    n, edges, p = map(int, first)
    ends = (word for line in lines[1:1000] for word in line.split()[:2])
    joins_nodes = all(word.isdecimal() and 1 <= int(word) <= n for word in ends)
    return joins_nodes and 1 <= p <= n <= edges + 1 and (len(lines) == edges + 1 or len(lines) > 20)


def _graph(name: str, lines: list[str]) -> Dataset:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    n, count, p = map(int, lines[0].split())
    check_matrix_size(n, n)
    rows = _numbers(lines[1:], count, 3)
    if not (np.isin(rows[:, :2], np.arange(1, n + 1)).all() and (rows[:, 2] >= 0).all()):
        raise InputError(f"Every edge must join two nodes from 1 to {n:,}, at a cost of 0 or more.")
    ends = np.sort(rows[:, :2].astype(np.int32) - 1, axis=1)[::-1]
    ends, last = np.unique(ends, axis=0, return_index=True)  # of a repeated edge, the last cost counts
    graph = csr_array((rows[::-1, 2][last], (ends[:, 0], ends[:, 1])), shape=(n, n))
    points = Points(None, ids=np.arange(1, n + 1))
    return Dataset(name=name, points=points, p=p, distance=Matrix(dijkstra(graph, directed=False)))


def _tsplib(name: str, text: str, report: Report) -> Dataset:
    """TSPLIB, and the vehicle routing files that add demands and a capacity to it."""
    lines = _section(text, "NODE_COORD")
    if lines is None:
        raise InputError(
            "This TSPLIB file has no NODE_COORD_SECTION. Only those with coordinates can be read."
        )
    stated = re.search(r"DIMENSION\s*:?\s*(\d+)", text)
    rows = _numbers(lines, int(stated[1]) if stated else len(lines), 3)
    xy, ids = rows[:, 1:], [line.split()[0] for line in lines]
    if geographic := bool(re.search(r"EDGE_WEIGHT_TYPE\s*:\s*GEO\b", text)):
        minutes, degrees = np.modf(xy[:, ::-1])  # latitude and longitude, as degrees.minutes
        xy = degrees + minutes * 100 / 60
    points = Points(xy, weight=_demands(text, rows[:, 0], report), ids=ids, geographic=geographic)
    if unused := sorted(set(re.findall(r"([A-Z_]+)_SECTION", text)) - {"NODE_COORD", "DEMAND", "DEPOT"}):
        report.warn(f"These sections of the file are not used: {', '.join(unused)}.")
    if not (capacity := re.search(r"(?m)^\s*CAPACITY\s*:?\s*(\d+\.?\d*)", text)):
        return Dataset(name=name, points=points)
    report.facts["Capacity"] = f"{capacity[1]}, that of the file's vehicles"
    report.warn(
        f"This is a vehicle routing file. Its vehicles' capacity, {capacity[1]}, is taken as that of every "
        "site, and its depot as a point like any other.",
        WayOut("for no limit, remove the capacity", capacity=np.inf),
    )
    sites = Candidates.from_points(points, capacity=float(capacity[1]))
    return Dataset(name=name, points=points, candidates=sites)


def _section(text: str, title: str) -> list[str] | None:
    _, found, body = text.partition(f"{title}_SECTION")
    section = re.split(r"EOF|[A-Z_]+_SECTION", body, maxsplit=1)[0].lstrip(": \t")
    lines = [line for line in section.splitlines() if line.strip()]
    check_table_size(len(lines))
    return lines if found else None


def _demands(text: str, nodes: Floats, report: Report) -> Floats | None:
    if (lines := _section(text, "DEMAND")) is None:
        return None
    demands = dict(_numbers(lines, len(nodes), 2).tolist())
    if missing := [node for node in nodes.tolist() if node not in demands]:
        raise InputError(f"The DEMAND_SECTION has no line for node {missing[0]:g}. Add one.")
    report.facts["Weight"] = "the file's demands"
    return np.array([demands[node] for node in nodes.tolist()])
