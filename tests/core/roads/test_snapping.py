import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core.roads.network import Segments, straight_km
from cpmp_core.roads.snapping import cut_at, nearest_spots
from tests.roads import degrees


@given(st.integers(0, 2**32), st.integers(1, 40))
def test_the_nearest_spot_is_found_and_cutting_there_keeps_the_roads(seed, count):
    rng = np.random.default_rng(seed)
    starts = rng.random((count, 2)) * 3
    plane = np.vstack([starts, starts + rng.normal(size=(count, 2)) * rng.choice([0.02, 2], (count, 1))])
    wanted = np.vstack([rng.random((30, 2)) * 3, plane[:2]])
    xy, ends = degrees(plane), np.arange(2 * count).reshape(2, -1).T
    segments = Segments.driven(ends, straight_km(xy, ends), np.tile([50.0, 0.0], (count, 1)))

    spots = nearest_spots(xy, ends, np.arange(count), degrees(wanted), exact_within=np.inf)
    all_xy, pieces, vertices = cut_at(xy, segments, spots)

    expected = shapely.distance(shapely.points(wanted), shapely.multilinestrings(plane[ends]))
    np.testing.assert_allclose(spots.km, expected, atol=1e-4)
    legs = np.column_stack([vertices, len(all_xy) + np.arange(len(wanted))])
    np.testing.assert_allclose(straight_km(np.vstack([all_xy, degrees(wanted)]), legs), expected, atol=1e-4)
    np.testing.assert_allclose(pieces.length, straight_km(all_xy, pieces.ends), atol=1e-5)
    np.testing.assert_allclose(pieces.length.sum(), segments.length.sum(), rtol=1e-5)
    assert np.isinf(pieces.km[:, 1]).all()
