"""The examples in the manual and in the docstrings run."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest

from geospps.cli import main
from tests.storage import models

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if EXAMPLE.search(page.read_text("utf-8"))
]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("geospps", "data_adapters")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")


@pytest.fixture(scope="module")
def files(bci, tmp_path_factory):
    """The forest, and made-up files of the other names that the examples use."""
    folder, random = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    shutil.copytree(bci, folder, dirs_exist_ok=True)
    town = models.town().assign(GEOID=[f"53033{number:06}" for number in range(48)])
    town[["GEOID", "geometry"]].to_file(folder / "tracts.shp", index=False)
    town.to_file(folder / "neighbourhoods.gpkg", index=False)
    town.geometry.to_file(folder / "precincts.shp.zip", index=False)
    (folder / "precincts.shp.zip").rename(folder / "precincts.zip")
    census = town.rename(columns={"people": "population", "rent": "income"})
    census[["GEOID", "poverty", "population", "income"]].to_csv(folder / "census.csv", index=False)
    places = models.events().points.to_crs(4326).get_coordinates().set_axis(["lon", "lat"], axis=1)
    places.assign(date=random.choice(["2021-03-01", "2021-09-01"], len(places))).to_csv(
        folder / "assaults.csv", index=False
    )
    places.iloc[::40].assign(kind="transit_stop").to_csv(folder / "facilities.csv", index=False)
    samples = models.samples()
    samples.get_coordinates().assign(lead=samples["lead"]).to_csv(folder / "moss.csv", index=False)
    gpd.GeoSeries([models.OUTLINE], crs=32629).to_file(folder / "outline.gpkg")
    return folder


@pytest.mark.usefixtures("bare_reports")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    namespace = {}
    for language, example in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(example, page.name, "exec"), namespace)
        # The README's set-up is run by .ci/run.
        elif not example.startswith("pip install"):
            program, *arguments = shlex.split(example.replace("\\\n", ""))
            assert (language, program, main(arguments)) == ("sh", "geospps", 0)
    plt.close("all")
    assert "gs" in namespace


@pytest.mark.parametrize("name", MODULES)
def test_a_modules_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed


def test_links_between_pages_lead_somewhere():
    links = [
        page.parent / target
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
    ]
    assert links
    assert not [link for link in links if not link.exists()]


def test_the_api_reference_is_that_of_the_docstrings():
    builder = runpy.run_path(str(ROOT / "docs" / "build_api.py"))
    assert builder["reference"]() == builder["PAGE"].read_text("utf-8"), "run python docs/build_api.py"
