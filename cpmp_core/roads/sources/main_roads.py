"""The bundled main roads of the world, and the format of their file.

The file is a NumPy archive of four lists of 32-bit integers. Each is stored as four rows, one for each byte
of a number from the lowest up, which compresses well. Junctions that lie close together have close numbers.

| Name | Holds |
| --- | --- |
| `steps` | For each junction, its longitude and latitude less the last junction's, in 0.001° |
| `tails` | For each link, its lower junction less the last link's |
| `spans` | For each link, its higher junction less its lower |
| `metres` | For each link, its length along the road |
"""

from functools import cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from cpmp_core.roads.network import Network, Segments
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import data_folder

MAIN_ROADS = "main-roads"
FILE_NAME = "main_roads.npz"
MAIN_ROAD_KMH = 92.0  # the links have no class
_STEPS_PER_DEGREE = 1000


@cache
def main_roads() -> Network:
    """The bundled main roads of the world, for cars. Distances on them are estimates.

    Returns
    -------
    Network
        Junctions and the lengths between them, with no shapes, speed limits, directions or ferries.

    Raises
    ------
    InputError
        If the bundled file is missing or damaged.
    """
    try:
        return unpack(data_folder() / FILE_NAME)
    except (OSError, ValueError, KeyError, BadZipFile) as error:
        raise InputError(
            f"The bundled main roads cannot be read ({error}). Install CPMP Studio again."
        ) from None


def pack(network: Network, path: Path) -> None:
    """Write a network that `Network.tidied` has put in order."""
    grid, (tails, heads) = np.round(network.xy * _STEPS_PER_DEGREE), network.segments.ends.T
    lists = {
        "steps": np.diff(grid, axis=0, prepend=0),
        "tails": np.diff(tails, prepend=0),
        "spans": heads - tails,
        "metres": np.round(1000 * network.segments.length.astype(np.float64)),
    }
    rows = {
        name: values.astype("<i4").reshape(-1, 1).view(np.uint8).T.copy() for name, values in lists.items()
    }
    np.savez_compressed(path, allow_pickle=False, **rows)


def unpack(path: Path) -> Network:
    with np.load(path) as file:
        steps, tails, spans, metres = (
            file[name].T.copy().view("<i4").ravel() for name in ("steps", "tails", "spans", "metres")
        )
    xy, tails = np.cumsum(steps.reshape(-1, 2), axis=0) / _STEPS_PER_DEGREE, np.cumsum(tails)
    ends = np.column_stack([tails, tails + spans])
    segments = Segments.driven(ends, metres / 1000, np.full(ends.shape, MAIN_ROAD_KMH))
    return Network(np.arange(len(xy)), xy, segments, name="the bundled main roads", is_coarse=True)
