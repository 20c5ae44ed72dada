import os
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.quiet import quiet_and_tidy  # noqa: F401

# No name resolves and no proxy is asked, so the browser can reach no other host.
OFFLINE = [
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    """A function from a page to its screenshot, as bytes of red, green and blue, and to its console's lines."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        if os.environ.get("GEOSPPS_REQUIRE_CHROMIUM"):
            pytest.fail("Chromium is required, and is not on the PATH")
        pytest.skip("Chromium is not installed (Debian's chromium)")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def show(html, width, height):
        folder = tmp_path_factory.mktemp("chromium")
        (folder / "page.html").write_text(html, encoding="utf-8")
        command = [program, "--headless", "--disable-gpu", "--hide-scrollbars", *OFFLINE, *as_root]
        command += [f"--user-data-dir={folder / 'profile'}", f"--screenshot={folder / 'page.png'}"]
        command += [
            f"--window-size={width},{height}",
            "--virtual-time-budget=3000",
            "--enable-logging=stderr",
        ]
        command += [(folder / "page.html").as_uri()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=180)
        assert done.returncode == 0, done.stderr
        picture = np.rint(plt.imread(folder / "page.png")[..., :3] * 255)
        return picture, [line for line in done.stderr.splitlines() if ":CONSOLE" in line]

    return show
