import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=20)
settings.load_profile("seeded")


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
