"""Every loop of jobs gives on a Dask cluster what it gives without one."""

import os
import warnings

import numpy as np
import pytest
import shapely
from joblib import delayed, parallel_config
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import geospps as gs
from data_adapters.notes import Notes
from geospps.jobs import in_parallel

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.filterwarnings("ignore::geospps.DataWarning"),
    pytest.mark.usefixtures("bare_reports"),
]


@pytest.fixture(scope="module")
def twice():
    """Give a call's result here, and on two workers, which must have been given jobs."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):

        def jobs_done():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        def run(call):
            here, before = call(), jobs_done()
            with parallel_config(backend="dask"):
                there = call()
            assert jobs_done() > before
            return here, there

        yield run


def with_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gs.DataWarning)
        return call(), [str(each.message) for each in caught if each.category is gs.DataWarning]


def test_a_warning_in_another_process_reaches_the_caller(twice):
    def job():
        Notes().warn("Dropped something.")
        return os.getpid()

    here, there = twice(lambda: with_warnings(lambda: list(in_parallel([delayed(job)()]))))
    assert here[0] == [os.getpid()] != there[0]
    assert here[1] == there[1] == ["Dropped something."]


def test_tiles(twice, world, files, tmp_path, monkeypatch):

    def call():
        layers = files | {"rough": world[1]["rough"]}
        fit = gs.fit_intensity(
            world[0], "bs(smooth, df=4) + rough + C(cover) + x", layers, tiles=200, resolution=5
        )
        return fit, gs.read_raster(fit.export(tmp_path) / "intensity_se.tif")

    (here, here_map), (there, there_map) = twice(call)
    assert_frame_equal(here.conf_int(), there.conf_int(), rtol=1e-9)
    assert_allclose(here_map.values, there_map.values, rtol=1e-9)
    assert here.notes == there.notes


def test_groups_with_their_notes_and_warnings(twice, world, files):
    kinds = np.where(np.arange(len(world[0])) % 2, "oak", "ash")
    kinds[:12], kinds[12] = "yew", "elm"
    pattern = gs.PointPattern(world[0].points.assign(kind=kinds), world[0].window)
    seeds = iter([np.random.default_rng(3), np.random.default_rng(3)])
    (here, warned), (there, warned_there) = twice(
        lambda: with_warnings(
            lambda: gs.fit_by_group(pattern, "kind", "smooth", files, method="logistic", seed=next(seeds))
        )
    )
    assert list(here) == list(there) == ["ash", "oak", "yew"]
    assert warned == warned_there
    assert any(text.startswith("Where kind is 'yew': With only 12 events") for text in warned)
    for kind, fit in here.items():
        assert_frame_equal(fit.conf_int(), there[kind].conf_int(), rtol=1e-9)
        assert fit.notes == there[kind].notes


def test_tiles_within_groups(twice, world, files):
    pattern = gs.PointPattern(world[0].points.assign(year=np.arange(len(world[0])) % 3), world[0].window)
    here, there = twice(lambda: gs.fit_by_group(pattern, "year", "smooth", files, tiles=100))
    for year, fit in here.items():
        assert_allclose(fit.predict_se().values, there[year].predict_se().values, rtol=1e-9)


def test_semiparametric_folds(twice, world):
    here, there = twice(lambda: gs.fit_semiparametric(world[0], "rough", "smooth", world[1]))
    assert_frame_equal(here.conf_int(), there.conf_int(), rtol=1e-9)


def test_areal_cross_validation(twice):
    random, cells = np.random.default_rng(0), gs.grid_cells(shapely.box(0, 0, 12, 12), 1)
    cells["x"] = random.normal(size=len(cells))
    cells["y"] = random.poisson(8 * np.exp(0.3 * cells["x"] + np.sin(cells["row"] / 3)))
    here, there = twice(lambda: gs.fit_areal(cells, "y ~ x"))
    assert (here.smoothing, here.sparsity) == pytest.approx((there.smoothing, there.sparsity), rel=1e-9)
    assert_frame_equal(here.conf_int(), there.conf_int(), rtol=1e-9)


def test_envelope_replicates(twice, world):
    fit = gs.fit_intensity(world[0], "smooth", world[1])
    assert_frame_equal(*twice(lambda: fit.k_envelope(simulations=19, max_events=400)), rtol=1e-9)
