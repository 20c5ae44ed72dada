import io
import threading
import time

import numpy as np
import pytest
import shapely
import tqdm

import geospps as gs
from geospps import progress


@pytest.fixture
def screen(monkeypatch):
    """What the bars draw, if they wait for nothing."""
    text = io.StringIO()
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "REDRAW_SECONDS", 0.002)
    monkeypatch.setattr(
        progress, "_bar", lambda steps, **options: tqdm.tqdm(steps, file=text, disable=False, **options)
    )
    return text


def wait_for(screen, words):
    for _ in range(2000):
        if words in screen.getvalue():
            return
        time.sleep(0.005)
    pytest.fail(f"The bar never showed {words!r}.")


def test_quick_work_draws_nothing(capsys):
    with progress.working("Quick"):
        assert list(progress.progress(range(3), "Steps")) == [0, 1, 2]
    assert not capsys.readouterr().err


def test_one_bar_shows_a_stage_and_then_the_loop_within_it(screen):
    with progress.working("Reading"):
        wait_for(screen, "Reading [")
        for step in progress.progress(range(3), "Tiles"):
            wait_for(screen, f"{step}/3")
        assert "\n" not in screen.getvalue()


def test_an_interrupt_ends_a_tiled_fit_and_its_bar(screen, world):
    def interrupted(x, y):
        wait_for(screen, "Surveying tiles")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gs.fit_intensity(world[0], "f", {"f": interrupted}, tiles=100)
    assert not [each for each in threading.enumerate() if "_draw" in each.name]


@pytest.mark.filterwarnings("ignore::geospps.DataWarning")
def test_every_model_has_a_bar(screen, world):
    pattern, layers = world
    cells = gs.grid_cells(shapely.box(0, 0, 8, 8), 1)
    cells["y"] = np.random.default_rng(0).poisson(5 + cells["row"])
    samples = pattern.points[:60].assign(z=layers["smooth"].sample(pattern.xy[:60]))
    for words, call in [
        ("Fitting the intensity", lambda: gs.fit_intensity(pattern, "smooth", layers)),
        ("Fitting the effect", lambda: gs.fit_semiparametric(pattern, "rough", "smooth", layers)),
        ("Fitting the density", lambda: gs.fit_density(pattern, bandwidth=50)),
        ("Fitting the areas", lambda: gs.fit_areal(cells, "y ~ row", smoothing=1, sparsity=0)),
        ("Fitting random effects", lambda: gs.fit_random_effects(cells, "y ~ row")),
        ("Fitting the field", lambda: gs.fit_kriging(samples, "z", pattern.window)),
    ]:
        call()
        assert words in screen.getvalue()


def test_a_warning_from_within_a_stage_points_at_the_users_line(world):
    with pytest.warns(gs.DataWarning, match="only") as caught:
        gs.fit_intensity(
            world[0]._subset(np.arange(len(world[0])) < 15), "smooth", world[1], variance="poisson"
        )
    assert caught[0].filename == __file__
