"""How well and how fast rows are located: `python benchmarks/locating.py AuszugGV.xlsx`.

The Destatis municipality list is read without its coordinates, which then serve as the truth.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from cpmp_core.places.nearby import km_between
from cpmp_core.readers import Report, Source, read

CASES = (["postcode"], ["town", "Land"], ["postcode", "town"], ["address"])
TIMED_ROWS = 100_000
FAR_KM = 20


def municipalities(path: Path) -> pd.DataFrame:
    report = Report()
    points = read(path, report=report).points
    assert report.table is not None and points.xy is not None
    kept = np.ones(len(report.table), bool)
    for group in report.left_out:
        kept[group.positions] = False
    postcodes = next(c for c in report.table.columns if any("leit" in heading for heading in c.headings))
    return pd.DataFrame(
        {
            "postcode": postcodes.texts[kept].tolist(),
            "town": points.names,
            "Land": report.table.column("Bundesland").texts[kept].tolist(),
            "lon": points.xy[:, 0],
            "lat": points.xy[:, 1],
        }
    )


def as_file(frame: pd.DataFrame, columns: list[str]) -> Source:
    """Every row has an id and an address of its own."""
    rows = enumerate(zip(frame["postcode"], frame["town"], strict=True))
    addresses = [f"Weg {row % 997}, {code} {town.partition(',')[0]}" for row, (code, town) in rows]
    table = frame.assign(id=range(len(frame)), address=addresses)[["id", *columns]]
    return Source("rows.csv", table.to_csv(index=False).encode())


def accuracy(frame: pd.DataFrame, columns: list[str]) -> str:
    report = Report()
    points = read(as_file(frame, columns), report=report, accept=True).points
    assert report.geocoding is not None and points.xy is not None
    rows = points.ids.astype(int)
    km = km_between(points.xy, frame[["lon", "lat"]].to_numpy()[rows])
    flagged = [row - 2 for doubt in report.geocoding.doubts for row in doubt.rows]
    unflagged_far = np.sum((km > FAR_KM) & ~np.isin(rows, flagged))
    return (
        f"located {len(rows) / len(frame):.2%}, median {np.median(km):.2f} km, "
        f"flagged {len(flagged) / len(frame):.2%}, far and not flagged {unflagged_far / len(frame):.2%}"
    )


def seconds_to_read(source: Source) -> float:
    started = time.perf_counter()
    read(source, accept=True)
    return time.perf_counter() - started


def main(path: Path) -> None:
    frame = municipalities(path)
    many = frame.sample(TIMED_ROWS, replace=True, random_state=0)
    for columns in CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # so that no country is loaded yet
            seconds = fresh.submit(seconds_to_read, as_file(many, columns)).result()
        print(f"{' and '.join(columns)}: {accuracy(frame, columns)}; {TIMED_ROWS:,} rows in {seconds:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workbook", type=Path)
    main(parser.parse_args().workbook)
