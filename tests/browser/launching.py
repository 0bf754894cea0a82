"""Starting the app and Chromium, with nothing but loopback in reach."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[2]
PATIENCE_SECONDS = 120
_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    # Only the maps go through the emulated graphics card, which is slow.
    "--disable-gpu-compositing",
    "--disable-gpu-rasterization",
    "--disable-accelerated-2d-canvas",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]
# With nothing compiling beside it.
_CPMP = "from cpmp_cli import app, main; app.is_worth_preparing = lambda: False; main.main()"
# A solve then rests after its first plan until it is stopped, and leaves the cores to the other tests.
_HOLD_SOLVES = """
import time
from cpmp_ui.jobs import JobObserver

def hold(observer, plan, on_plan=JobObserver.on_plan):
    on_plan(observer, plan)
    while not observer.should_stop():
        time.sleep(0.05)

JobObserver.on_plan = hold
"""
# Notes when the page last spoke with its server, and whether it waits for an answer.
_WATCH_TRAFFIC = """
window.traffic = { at: 0, awaited: false };
const note = (awaited) => Object.assign(traffic, { at: performance.now(), awaited });
window.WebSocket = class extends WebSocket {
  constructor(...options) {
    super(...options);
    this.addEventListener("message", () => note(false));
  }
  send(message) {
    note(true);
    super.send(message);
  }
};
"""
_freed_ports = []


class NoChromiumError(RuntimeError):
    pass


class App(NamedTuple):
    url: str
    pid: int
    owner_url: str | None


@contextmanager
def running_app(root=ROOT, *, same_port=True, as_command=False, holds_solves=False, **environment):
    """Serve a checkout's app with these further environment variables.

    The `same_port` is that of the last app to end, so that the browser need not compile the scripts again.
    It is a plain `streamlit run`, or `as_command` it is `cpmp app`, which prints its owner's address.
    If that `holds_solves`, only Stop ends one.
    """
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", _freed_ports.pop() if same_port else 0))
        except (IndexError, OSError):
            probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "streamlit", "run", "app.py", f"--server.port={port}"]
    command += ["--server.address=127.0.0.1", "--server.headless=true"]
    if as_command:
        program = _HOLD_SOLVES + _CPMP if holds_solves else _CPMP
        command = [sys.executable, "-c", program, "app", f"--port={port}", "--host=127.0.0.1", "--no-browser"]
    with tempfile.NamedTemporaryFile("w+") as log, _refusing_address() as nowhere:
        offline = {"CPMP_OVERPASS_URL": nowhere, "CPMP_NOMINATIM_URL": nowhere, "no_proxy": "*"}
        unsaved = {"CPMP_SAVE_MB": "0"}  # or each test would be offered the work of the one before
        variables = os.environ | offline | unsaved | {name: str(value) for name, value in environment.items()}
        server = subprocess.Popen(command, cwd=root, env=variables, stdout=log, stderr=log)
        try:
            _wait_for(server, port)
            owner_url = _printed_address(server, Path(log.name)) if as_command else None
            yield App(f"http://127.0.0.1:{port}", server.pid, owner_url)
        finally:
            server.kill()
            server.wait()
            _freed_ports.append(port)
            log.seek(0)
            print(log.read(), file=sys.stderr)


def _printed_address(server, log):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"(http\S+key=\S+)\n", log.read_text()):
            return found[1]
        time.sleep(0.05)
    raise RuntimeError("The app printed no address.")


@contextmanager
def _refusing_address():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{reserved.getsockname()[1]}"


def _wait_for(server, port):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise RuntimeError("The app did not start.")


@contextmanager
def chromium():
    """A new profile that can reach only loopback, in CPMP_CHROMIUM, the PATH's Chromium or Playwright's own.

    Its tabs share one cache of compiled scripts, which halves the time to open a page.
    """
    with sync_playwright() as playwright, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        names = [os.environ.get("CPMP_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
        path = next(filter(None, map(shutil.which, [*names, playwright.chromium.executable_path])), None)
        if path is None:
            raise NoChromiumError("No Chromium: set CPMP_CHROMIUM, or run `playwright install chromium`.")
        with playwright.chromium.launch_persistent_context(
            folder, executable_path=path, args=_FLAGS, reduced_motion="reduce"
        ) as profile:
            yield watched(profile)


def watched(profile):
    """A profile whose pages `settle` can follow."""
    profile.add_init_script(_WATCH_TRAFFIC)
    profile.set_default_timeout(PATIENCE_SECONDS * 1000)
    return profile


def open_tab(browser, *, width=1440, height=900, dark=False):
    page = browser.new_page()
    page.set_viewport_size({"width": width, "height": height})
    page.emulate_media(color_scheme="dark" if dark else "light")
    return page
