import gc

import numpy as np
import pytest

from cpmp_core.util import kernel_cache
from cpmp_core.util.jit import hot, inner


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_kernel_folder", lambda module: tmp_path)


def double(number):
    return 2 * number


doubled = inner(double)


def add_doubles(narrow, wide):
    return doubled(narrow[0]) + doubled(wide) + doubled(1)


def test_a_callee_is_compiled_once_for_all_whole_numbers():
    assert hot(add_doubles)(np.array([2**30], np.int32), 2**40) == 2**31 + 2**41 + 2
    assert len(doubled.signatures) == 1 and gc.isenabled()


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_kernel_that_is_cut_short_is_compiled_again(tmp_path, ending):
    hot(double)(1)
    (path,) = tmp_path.glob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:40])
    for hits in (0, 1):
        assert (kernel := hot(double))(4) == 8 and kernel.stats.cache_hits.total() == hits
