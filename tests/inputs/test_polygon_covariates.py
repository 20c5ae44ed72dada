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


def test_polygons_with_no_population_or_of_a_class_with_no_events_are_cut_out_exactly(study):
    zones = study.zones.assign(
        people=np.arange(48.0) % 19, land=2.0, use=["park"] + ["town", "farm"] * 23 + ["park"]
    )
    points = study.points[~study.points.within(zones[zones.use == "park"].union_all())]
    pattern = gs.PointPattern(points, study.window)
    found, aligned = (
        gs.fit_intensity(
            pattern, "use", zones, offset="np.log(people / land)", resolution=size, variance="poisson"
        )
        for size in (37, 25)
    )
    kept = zones[(zones.people > 0) & (zones.use != "park")]
    assert found.pattern.window.area == pytest.approx(len(kept) * 250**2)
    assert len(found.pattern) == points.within(kept.union_all()).sum()
    assert any("class 'park' of 'use'" in note and note.endswith("its 0 events.") for note in found.notes)
    events, people = gs.count_points(points, kept).groupby(kept.use).sum(), kept.groupby("use").people.sum()
    assert aligned.params["use[T.town]"] == pytest.approx(np.diff(np.log(events / people)).item())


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
