import pytest

import geospps as gs
from tests.semiparametric.worlds import fit, world


@pytest.fixture(scope="session")
def wavy():
    return world()


@pytest.fixture(scope="session")
def wavy_fit(wavy):
    return fit(wavy)


@pytest.fixture(scope="session")
def forest():
    return gs.datasets.bci()


@pytest.fixture(scope="session")
def forest_fit(forest):
    return gs.fit_semiparametric(forest[0], "elev", "grad", forest[1])
