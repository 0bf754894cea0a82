"""The waits of a first start, each time on an empty kernel cache: `python -m benchmarks.cold_start`."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from tests.browser import driving as ui
from tests.browser.launching import ROOT, chromium, open_tab

CPMP = [sys.executable, "-m", "cpmp_cli"]
PATIENCE_SECONDS = 900


def main() -> None:
    for start in (start_app, start_solve):
        with tempfile.TemporaryDirectory() as cache:
            start(os.environ | {"NUMBA_CACHE_DIR": cache, "CPMP_TILES": "off", "CPMP_SAVE_MB": "0"})


def start_app(environment: dict[str, str]) -> None:
    """Press Solve as soon as the page shows it."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with chromium() as browser:
        page, started = open_tab(browser), time.monotonic()

        def reached(what: str, has_come: Callable[[], object]) -> None:
            while not has_come():
                if time.monotonic() - started > PATIENCE_SECONDS:
                    raise TimeoutError(what)
                time.sleep(0.25)
            report(what, started)

        command = [*CPMP, "app", "--no-browser", "--host", "127.0.0.1", "--port", str(port)]
        server = subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL)
        try:
            reached("The server answers", lambda: answers(port))
            page.goto(f"http://127.0.0.1:{port}")
            reached("The first page", page.get_by_role("button", name="Solve").count)
            ui.press_solve(page)
            reached("The default plan", page.locator("[class*=st-key-plan-verdict-]").count)
            reached("All kernels", Path(environment["NUMBA_CACHE_DIR"], "ready.txt").exists)
        finally:
            server.kill()
            server.wait()


def start_solve(environment: dict[str, str]) -> None:
    command = [*CPMP, "solve", "germany:Saarland", "-p", "4", "--load", "80", "--split", "--time-limit", "1"]
    started = time.monotonic()
    subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True)
    report("`cpmp solve`", started)


def report(what: str, started: float) -> None:
    print(f"| {what} | {time.monotonic() - started:.0f} s |", flush=True)


def answers(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


if __name__ == "__main__":
    main()
