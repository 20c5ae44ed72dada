"""A fixture for the folders whose tests draw many figures and mind no warning. Their conftest imports it."""

import warnings

import matplotlib.pyplot as plt
import pytest

import geospps as gs


@pytest.fixture(autouse=True)
def quiet_and_tidy():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.DataWarning)
        yield
    plt.close("all")
