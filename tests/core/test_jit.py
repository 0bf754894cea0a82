import pytest

from cpmp_core.util import kernel_cache
from cpmp_core.util.jit import hot


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_kernel_folder", lambda module: tmp_path)


def double(number):
    return 2 * number


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_kernel_that_is_cut_short_is_compiled_again(tmp_path, ending):
    hot(double)(1)
    (path,) = tmp_path.glob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:40])
    for hits in (0, 1):
        assert (kernel := hot(double))(4) == 8 and kernel.stats.cache_hits.total() == hits
