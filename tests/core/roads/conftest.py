import subprocess
from types import SimpleNamespace

import pytest

from cpmp_core.roads.sources import servers
from tests.roads import isolate


@pytest.fixture(autouse=True)
def cache_folder(monkeypatch, tmp_path):
    return isolate(monkeypatch, tmp_path / "cache")


@pytest.fixture(scope="session")
def _osmnx_processes():
    processes = []
    yield processes
    for process in processes:
        process.communicate()


@pytest.fixture
def shared_osmnx(monkeypatch, _osmnx_processes):
    """Starting osmnx takes seconds. Tests that leave no request hanging use one process between them."""

    def lend(*arguments, **options):
        if not _osmnx_processes:
            _osmnx_processes.append(subprocess.Popen(*arguments, **options))
        process = _osmnx_processes[0]
        return SimpleNamespace(stdin=process.stdin, stdout=process.stdout, kill=int, __exit__=lambda *_: None)

    monkeypatch.setattr(servers, "subprocess", SimpleNamespace(**vars(subprocess) | {"Popen": lend}))
