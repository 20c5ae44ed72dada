import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests' matrices are small, and threads cost them more than they save.
for limit in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(limit, "1")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=20)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """The whole suite runs in two processes, unless `-n` says otherwise."""
    whole = config.args_source == config.ArgsSource.TESTPATHS and not hasattr(config, "workerinput")
    if whole and getattr(config.option, "numprocesses", 0) is None and not config.option.usepdb:
        config.option.numprocesses, config.option.dist = 2, "loadfile"
    return (yield)


@pytest.fixture(autouse=True)
def no_bars(monkeypatch):
    """What a test prints must not depend on the speed of the machine."""
    monkeypatch.setattr("geospps.progress.QUIET_SECONDS", 3600)


@pytest.fixture
def bare_reports(monkeypatch):
    """Exports without the sheet of checks, which takes most of their time."""
    monkeypatch.setattr("geospps.results.report._checks", lambda _: "")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets that are not part of the project."""
    folder = Path(os.environ.get("GEOSPPS_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}: set GEOSPPS_DATA")
    return folder


@pytest.fixture(scope="session")
def bci():
    """The folder of the shipped forest data."""
    return Path(__file__).parents[1] / "geospps" / "datasets" / "barro_colorado"


@pytest.fixture(scope="session")
def forest():
    """The trees, and their layers by name."""
    import geospps

    return geospps.datasets.bci()


@pytest.fixture(scope="session")
def forest_fit(forest):
    import geospps

    trees, layers = forest
    return geospps.fit_intensity(trees, "elev + grad", layers, variance=geospps.Thomas(max_distance=100))


@pytest.fixture(scope="session")
def islands():
    """A window of two parts, one with a hole and one with slanted sides, in a box of 100 by 60."""
    import shapely

    mainland = shapely.box(0, 0, 60, 60).difference(shapely.Point(25, 30).buffer(12))
    return shapely.MultiPolygon([mainland, shapely.Polygon([(66, 5), (100, 12), (88, 52)])])


@pytest.fixture(scope="session")
def qgis():
    """A function that runs `open_in_qgis.py`. QGIS's bindings belong to the system's Python."""
    import json
    import subprocess

    python, environment = "/usr/bin/python3", os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    if (
        not Path(python).exists()
        or subprocess.run([python, "-c", "import qgis.core"], capture_output=True).returncode
    ):
        if os.environ.get("GEOSPPS_REQUIRE_QGIS"):
            pytest.fail("QGIS is required, and the system's Python cannot import it")
        pytest.skip("QGIS is not installed (Debian's python3-qgis)")

    def render(picture, layers, points=()):
        script = Path(__file__).parent / "results" / "open_in_qgis.py"
        command = [python, script, picture, json.dumps(list(points)), *layers]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return render
