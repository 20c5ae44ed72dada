import numpy as np
import pytest

import geospps as gs


def test_the_downloaded_files_read_as_they_are(shared_data):
    folder = shared_data / "as_downloaded"
    areas, tracts = (
        gs.read_polygons(folder / name) for name in ("MCPPAreas.zip", "tl_2010_53033_tract10.zip")
    )
    assert (len(areas), areas.crs.axis_info[0].unit_name, len(tracts)) == (61, "US survey foot", 398)
    income, api = (
        gs.read_table(folder / name) for name in ("ACSST5Y2022.S1901-Data.csv", "illinois_acs_api.csv")
    )
    assert income["S1901_C01_012E"].dtype.kind in "if"
    assert api.select_dtypes("number").min().min() > -1e8


def test_the_seattle_assaults_give_one_fit_in_any_crs_and_order(shared_data):
    folder = shared_data / "seattle"
    layers = [
        gs.read_points(folder / "assaults_2021.csv"),
        gs.read_polygons(shared_data / "as_downloaded" / "MCPPAreas.zip"),
        gs.read_tracts(folder / "tracts.shp", folder / "census.csv"),
        gs.read_points(folder / "facilities.csv", where="kind = 'transit_stop'"),
    ]

    def fit(assaults, areas, tracts, stops):
        covariates = {"p_pov200": tracts, "stops": stops}
        return gs.fit_intensity(
            gs.PointPattern(assaults, areas), "p_pov200 + stops", covariates, variance="poisson"
        )

    feet = fit(*layers)
    assert "US ft" in feet.summary()
    # Of the 9,788 in a tract, two are outside the police areas.
    assert len(feet.pattern) == 9786
    crss = (3857, 4326, 5070, 2285)
    moved = fit(
        *(each.to_crs(crs).sample(frac=1, random_state=0) for each, crs in zip(layers, crss, strict=True))
    )
    np.testing.assert_allclose(moved.params.iloc[1:], feet.params.iloc[1:], rtol=0.01)
    np.testing.assert_allclose(moved.bse.iloc[1:], feet.bse.iloc[1:], rtol=0.01)
    assert moved.pattern.window.area == pytest.approx(feet.pattern.window.area * 0.3048**2, rel=0.001)
