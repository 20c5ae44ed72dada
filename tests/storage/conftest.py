import json
import zipfile

import pytest

from tests.quiet import quiet_and_tidy  # noqa: F401


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.geospps"


@pytest.fixture
def rewrite():
    """A function that changes the JSON of one member of a saved file in place."""

    def change(path, member, edit):
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        content = json.loads(members[member])
        edit(content)
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in (members | {member: json.dumps(content)}).items():
                archive.writestr(name, data)

    return change
