import numpy as np
import pytest
import shapely

import geospps as gs


def fit(study, zones, window=None, **options):
    pattern = gs.PointPattern(study.points, study.window if window is None else window)
    return gs.fit_intensity(
        pattern, "income", {"income": zones}, variance="poisson", **{"resolution": 25} | options
    )


@pytest.mark.parametrize("code", [np.nan, -666666666, -9999, np.inf, "(X)"])
def test_a_polygon_with_no_value_is_cut_out_along_its_own_edges(study, code):
    zones = study.zones.astype({"income": str if code == "(X)" else float})
    zones.loc[19, "income"] = code
    found = fit(study, zones, resolution=37)
    assert found.pattern.window.area == pytest.approx(3e6 - 250**2)
    assert len(found.pattern) == (~study.points.within(zones.geometry[19])).sum()
    study.check(fit(study, zones), fit(study, study.zones, study.zones.drop(19)))


def test_numbers_stored_as_text_are_numbers_and_codes_stored_as_text_are_classes(study):
    text = study.zones.income.map("{:,.0f}".format)
    money = study.zones.assign(income=(study.zones.income * 1000).map("{:,.1f}".format))
    assert fit(study, money).params["income"] * 1000 == pytest.approx(
        fit(study, study.zones).params["income"]
    )
    assert "income[T.7]" in fit(study, study.zones.assign(income=text)).params


def test_hairline_gaps_and_the_order_of_the_polygons_change_nothing(study):
    shrunk = study.zones.set_geometry(shapely.buffer(study.zones.geometry.to_numpy(), -0.001), crs=32610)
    found = fit(study, shrunk.sample(frac=1, random_state=0))
    study.check(found, fit(study, study.zones))
    assert not any("left out" in note for note in found.notes)


def test_columns_and_distances_take_a_filter(study):
    study.check(
        fit(study, gs.Column(study.zones, "income", where="income > 6")),
        fit(study, study.zones.query("income > 6")),
    )
    stops = study.points[::9].translate(30, 30).to_frame("geometry").assign(kind=study.points.kind)
    study.check(
        fit(study, gs.Distance(stops, where={"kind": "theft"})), fit(study, stops[stops.kind == "theft"])
    )
