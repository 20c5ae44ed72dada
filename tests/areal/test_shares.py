import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

from data_adapters.errors import DataWarning, InputError
from geospps.design.shares import alr

AGES = pd.DataFrame({"young": [10, 20, 4], "old": [5, 5, 8], "adult": [20, 10, 2]}, index=list("cab"))


def test_parts_are_logged_over_the_last_one_in_a_formula():
    matrix = model_matrix("0 + alr(young, old, adult)", AGES, context={"alr": alr})
    assert list(matrix) == ["alr(young, old, adult)[young]", "alr(young, old, adult)[old]"]
    np.testing.assert_allclose(matrix, np.log([[0.5, 0.25], [2, 0.5], [2, 4]]))


def test_counts_and_shares_give_the_same_ratios():
    shares = AGES.div(AGES.sum(axis=1), axis=0)
    pd.testing.assert_frame_equal(pd.DataFrame(alr(AGES)), pd.DataFrame(alr(shares)))


def test_prediction_replaces_zeros_as_the_fit_did():
    with pytest.warns(DataWarning, match="1 zero"):
        matrix = model_matrix("0 + alr(young, adult)", AGES.assign(young=[0, 20, 4]), context={"alr": alr})
    new = pd.DataFrame({"young": [0], "adult": [100]})
    again = matrix.model_spec.get_model_matrix(new, context={"alr": alr})
    assert again.iloc[0, 0] == pytest.approx(np.log(0.65 * 2 / 100))


def test_a_row_of_zeros_or_with_a_gap_is_missing():
    assert alr([0, np.nan, 1], [0, 1, 1])["part1"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize("parts", [([1, 2],), ([1, -2], [1, 1]), (["a", "b"], [1, 1])])
def test_what_is_not_a_composition_is_refused(parts):
    with pytest.raises(InputError, match="alr needs"):
        alr(*parts)
