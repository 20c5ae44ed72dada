import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import geospps as gs


@pytest.fixture(scope="module")
def trees(world):
    kinds = np.where(np.arange(len(world[0])) % 3, "oak", "ash").astype(object)
    kinds[:5], kinds[5] = None, "elm"
    return gs.PointPattern(world[0].points.assign(species=kinds), world[0].window)


def test_each_group_gets_the_fit_of_its_own_events_and_losses_are_told(trees, world):
    with pytest.warns(gs.DataWarning) as caught:
        fits = gs.fit_by_group(trees, "species", "smooth", world[1], variance="poisson")
    lost, refused = (str(each.message) for each in caught)
    assert lost == "Left out 5 events with no 'species'."
    assert refused.startswith("Where species is 'elm': it is left out. There are too few events")
    assert {each.filename for each in caught} == {__file__}
    assert list(fits) == ["ash", "oak"]
    for species, fit in fits.items():
        own = gs.PointPattern(trees.points[trees.points["species"] == species], trees.window)
        assert_frame_equal(
            fit.conf_int(), gs.fit_intensity(own, "smooth", world[1], variance="poisson").conf_int()
        )


@pytest.mark.filterwarnings("ignore::geospps.DataWarning")
def test_any_model_of_a_pattern_can_be_fitted_by_group(trees):
    fits = gs.fit_by_group(trees, "species", model=gs.fit_density, bandwidth=80)
    assert len(fits["ash"].at_points()) == (trees.points["species"] == "ash").sum()


@pytest.mark.filterwarnings("ignore::geospps.DataWarning")
@pytest.mark.parametrize(
    ("by", "formula", "words"), [("specis", "smooth", "'species'"), ("species", "smoth", "no layer 'smoth'")]
)
def test_a_mistake_common_to_all_groups_is_an_error(trees, world, by, formula, words):
    with pytest.raises(gs.InputError, match=words):
        gs.fit_by_group(trees, by, formula, world[1])
