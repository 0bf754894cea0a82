import gc
import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
gc.set_threshold(50_000)  # among so many loaded objects, collecting would take a twelfth of the time


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep the tests, and the programs that they start, out of the user's folders."""
    os.environ["CPMP_WORK_DIR"] = str(tmp_path_factory.mktemp("work"))
    os.environ["CPMP_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
