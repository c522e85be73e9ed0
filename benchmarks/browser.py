"""Running `metagreedy explore`, and driving its page in Chromium. The tests use this too."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PROGRAM = "import sys; from metagreedy.cli import program; sys.exit(program())"
_OFFLINE = ("--disable-background-networking", "--disable-component-update", "--disable-quic")


@contextmanager
def served(*words: object, **options: Any) -> Iterator[str]:
    """Yield the address of a command's page. Ctrl-C must then end the command without a complaint."""
    command = [sys.executable, "-c", _PROGRAM, *map(str, words), "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, preexec_fn=_heed_ctrl_c, **pipes, **options) as process:
        try:
            found = next(filter(None, (re.search(r"http://\S+", line) for line in process.stdout)), None)
            assert found, process.stderr.read()
            yield found[0]
            process.send_signal(signal.SIGINT)
            complaints = process.communicate(timeout=120)[1]
            assert (process.returncode, "Traceback" in complaints) == (0, False), complaints
        finally:
            process.kill()


def _heed_ctrl_c() -> None:
    """A shell starts background jobs with the signal ignored, and children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def chromium() -> Iterator[Any]:
    """The browser that CHROMIUM names or that is on the PATH, or else the one that Playwright installed."""
    from playwright.sync_api import sync_playwright

    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=_OFFLINE) as browser,
    ):
        yield browser


def settle(page: Any) -> None:
    """Wait until the page shows the answer to the last click."""
    page.wait_for_selector("body[aria-busy=false]", timeout=120_000)
