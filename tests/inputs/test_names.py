import csv
import json
import pickle
import xml.etree.ElementTree as ET
from html.parser import HTMLParser

import formulaic
import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import geospps as gs
from data_adapters.maps import VectorMap, draw, web_map, write_map
from geospps.design.formula import evaluate, parse_formula
from geospps.design.terms import Terms

ODD = [
    "Median income ($)",
    "<b>",
    'a"b',
    "=1+1",
    "it's",
    "$x^$",
    "a\\b",
    "{{7*7}} ${x}",
    "</script>",
    "a:b ~ c|d",
    "µg/m³",
    "2020",
]
RESERVED = ["class", "in", "lambda", "None", "scale", "center", "C", "I", "Q", "np", "log", "bs", "max", "µg"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(html)

    def handle_starttag(self, tag, _):
        self.tags.append(tag)

    def handle_data(self, text):
        self.text.append(text)


def matrix(formula, table):
    terms = Terms.learn(parse_formula(formula, list(table)), table)
    return pd.DataFrame(pickle.loads(pickle.dumps(terms)).matrix(table), columns=terms.names)


@pytest.mark.parametrize("written", [f"`{name}`" for name in ODD + RESERVED] + RESERVED)
def test_any_name_works_wherever_a_plain_one_does(written):
    name, values = written.strip("`"), np.arange(1.0, 10)
    form = "{0} + np.log({0}) + I({0} ** 2):b + scale({0}) + C({0} > 4)"
    plain = matrix(form.format("zz"), pd.DataFrame({"zz": values, "b": values % 2}))
    table = pd.DataFrame({name: values, "b": values % 2})
    odd = matrix(form.format(written), table)
    np.testing.assert_array_equal(odd, plain)
    assert list(odd) == [name if term == "zz" else term.replace("zz", written) for term in plain]
    np.testing.assert_array_equal(evaluate(f"np.log({written}) * b", table), np.log(values) * table.b)


def test_terms_are_named_as_formulaic_names_them():
    table = pd.DataFrame({"a b": [1.0, 2, 4], "a-b": [3.0, 1, 2], "k k": list("xyz"), "c": [1, 5, 2]})
    formula = "`a b` * c + np.log(`a-b`) + `k k` + Q('a-b') + {c + 1}"
    pd.testing.assert_frame_equal(
        matrix(formula, table), pd.DataFrame(formulaic.model_matrix(formula, table)).astype(float)
    )
    np.testing.assert_array_equal(matrix("0 + I(`a b` - `a-b`)", table).iloc[:, 0], [-2, 1, 2])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Median income ($)", "in backticks"),
        ("np.log(Median income ($))", "in backticks"),
        ("I(1 / 0)", "by zero"),
        ("Intercept", "constant term"),
    ],
)
def test_a_formula_that_cannot_work_says_why(formula, message):
    with pytest.raises(gs.InputError, match=message):
        matrix(formula, pd.DataFrame({"Median income ($)": [1.0, 2], "Intercept": [1.0, 2]}))


def test_layers_and_classes_stay_text_in_html_and_csv(study, tmp_path):
    zones = study.zones.assign(**{"class": np.resize(["!", *ODD, "print(1/0)"], 48)})
    pattern = gs.PointPattern(study.points, study.window)
    layers = {"=1+1": study.height, "<b>": gs.Column(zones, "income"), "class": zones}
    fit = gs.fit_intensity(pattern, "`=1+1` + `<b>` + class", layers, resolution=50, variance="poisson")
    assert {"=1+1", "<b>", *(f"class[T.{name}]" for name in ODD)} <= set(fit.params.index)
    page = Page(fit._repr_html_())
    assert set(fit.params.index) <= set(page.text)
    assert not {"b", "script"} & set(page.tags)
    with (fit.export(tmp_path) / "coefficients.csv").open(encoding="utf-8", newline="") as file:
        terms = [row[0] for row in csv.reader(file)][1:]
    assert terms == ["'=1+1" if term == "=1+1" else term for term in fit.params.index]


@pytest.mark.parametrize("name", ["<b>", 'a"b', "=1+1", "$x^$", "</script>{{7*7}} ${x} `\\"])
def test_names_stay_text_on_maps(study, tmp_path, name):
    layer = VectorMap("zones", study.zones.assign(**{name: study.zones.income, "note": name}), name, name)
    html, plain = (
        web_map([each]).get_root().render()
        for each in (layer, VectorMap("zones", study.zones, "income", "x"))
    )
    assert Page(html).tags == Page(plain).tags
    assert name in Page(html).text
    popup = Page(json.JSONDecoder().raw_decode(html[html.index('"label": ') + 9 :])[0])
    assert (set(popup.tags), popup.text[0], popup.text[-1].strip()) == ({"b", "br"}, name, name)
    ax = draw([layer])
    ax.figure.canvas.draw()
    assert ax.child_axes[0].get_ylabel() == name
    plt.close(ax.figure)
    write_map(layer, tmp_path)
    assert ET.parse(tmp_path / "zones.qml").find(".//rule").get("label") == name
    assert gpd.read_file(tmp_path / "zones.gpkg")[name].equals(study.zones.income.rename(name))


def test_qgis_colours_by_a_column_of_any_name(qgis, study, tmp_path):
    pictures = []
    for name in ("plain", "<b> a\"b 'é' \\n =1+1"):
        write_map(VectorMap("zones", study.zones.assign(**{name: study.zones.income}), name, name), tmp_path)
        qgis(tmp_path / "map.png", [tmp_path / "zones.gpkg"])
        pictures.append(plt.imread(tmp_path / "map.png"))
    np.testing.assert_array_equal(*pictures)
    assert len(np.unique(pictures[0][60::125, 60::125].reshape(-1, 4), axis=0)) > 5


def test_a_geopackage_takes_the_columns_that_analysts_have(study, tmp_path):
    columns = {
        "Rate": 1.0,
        "rate": 2.0,
        "FID": "a",
        "geom": 3,
        "tags": [["a"]] * 48,
        "middle": study.zones.centroid,
    }
    frame = study.zones.assign(**columns)
    frame["band"], frame["month"] = pd.cut(frame.income, 3), pd.Period("2021-06")
    frame[2020] = pd.to_timedelta(1, "D")
    write_map(VectorMap("zones", frame, "rate"), tmp_path)
    assert gpd.read_file(tmp_path / "zones.gpkg").loc[0, ["Rate_", "rate", "FID", "geom"]].tolist() == [
        1,
        2,
        "a",
        3,
    ]


def test_a_rasters_names_survive_a_file(study, tmp_path):
    names = {"name": '<b> a"b', "unit": "µg/m³ & <", "classes": {1: "forêt = 森"}}
    gs.Raster(study.height.values, study.height.transform, 32610, **names).to_file(tmp_path / "é t.tif")
    raster = gs.read_raster(tmp_path / "é t.tif")
    assert {key: getattr(raster, key) for key in names} == names
