import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from cpmp_core.writers.picture import label_centres


@pytest.mark.parametrize("seed", range(5))
def test_the_labels_of_crowded_marks_cover_nothing_and_stay_in_the_frame(seed):
    marks = np.random.default_rng(seed).uniform([20, 400], [80, 460], (7, 2))
    centres = label_centres(marks, np.full((7, 2), 50.0), 24, np.array([900, 900]))
    assert pdist(centres, "chebyshev").min() > 49.9
    assert cdist(centres, marks, "chebyshev").min() > 48.9
    assert centres.min() >= 25
