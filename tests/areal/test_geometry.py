import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import Affine, from_origin

import geospps as gs


def pairs(graph):
    return {frozenset(pair) for pair, weight in graph.adjacency.items() if weight}


def layer(*shapes):
    return gpd.GeoDataFrame(geometry=list(shapes))


def test_a_grid_has_the_rook_and_queen_neighbours_of_a_chessboard(town):
    steps = np.abs(town[["row", "column"]].to_numpy()[:, None] - town[["row", "column"]].to_numpy())
    for rule, distance in (("rook", steps.sum(axis=2)), ("queen", steps.max(axis=2))):
        graph = gs.contiguity_graph(town, rule=rule)
        assert graph.unique_ids.tolist() == town.index.tolist()
        np.testing.assert_array_equal(graph.sparse.toarray(), distance == 1)


def test_the_laplacian_is_networkxs_and_the_incidence_matrix_its_root():
    strips = layer(*(shapely.box(a, 0, b, 1) for a, b in ((0, 1), (1, 2), (2, 5), (5, 10))))
    graph = gs.contiguity_graph(strips, weights="distance")
    assert [graph.adjacency[i, i + 1] for i in range(3)] == [2, 1, 0.5]
    expected, incidence = nx.laplacian_matrix(graph.to_networkx()).toarray(), gs.incidence_matrix(graph)
    np.testing.assert_allclose(gs.laplacian(graph).toarray(), expected)
    np.testing.assert_allclose((incidence.T @ incidence).toarray(), expected)


def test_neighbours_need_not_share_a_vertex():
    bricks = layer(shapely.box(0, 0, 2, 1), shapely.box(1, 1, 3, 2))
    assert pairs(gs.contiguity_graph(bricks, bridge=False)) == {frozenset({0, 1})}


@pytest.mark.parametrize("rule", ["rook", "queen"])
@pytest.mark.parametrize("margin", [-0.01, 0.01])
def test_hairline_gaps_and_overlaps_leave_the_graph_as_it_was(town, margin, rule):
    flawed = town.set_geometry(town.rotate(30, town.geometry.iloc[0].centroid).buffer(margin))
    with pytest.warns(gs.DataWarning, match="hairline"):
        assert pairs(gs.contiguity_graph(flawed, rule=rule, bridge=False)) == pairs(
            gs.contiguity_graph(town, rule=rule)
        )


@given(st.integers(0, 10**6))
def test_bridges_are_a_minimum_spanning_tree(seed):
    random = np.random.default_rng(seed)
    cells = random.choice(400, 14, replace=False)
    islands = shapely.buffer(shapely.points(*np.divmod(cells, 20)), random.uniform(0.1, 0.45, 14))
    gaps = shapely.distance(islands[:, None], islands)
    bridges = pairs(gs.contiguity_graph(layer(*islands)))
    assert len(bridges) == 13
    assert sum(gaps[tuple(pair)] for pair in bridges) == pytest.approx(
        nx.minimum_spanning_tree(nx.Graph(gaps)).size("weight")
    )


def test_a_graph_of_the_users_own_is_matched_by_its_ids(town, fit_town):
    shuffled = gs.contiguity_graph(town.sample(frac=1, random_state=0))
    matrix = gs.contiguity_graph(town).sparse
    for graph in (shuffled, shuffled.to_W(), shuffled.to_networkx(), matrix, matrix.toarray()):
        assert fit_town(town, graph=graph).objective == pytest.approx(fit_town(town).objective, abs=1e-6)
    with pytest.raises(gs.InputError, match="lacks 64 areas"):
        fit_town(town.reset_index(drop=True), graph=shuffled)


def test_a_point_on_a_border_counts_once_whatever_the_order(town):
    corners = shapely.get_coordinates(town.geometry.to_numpy())
    counts = gs.count_points(corners, town)
    assert counts.sum() == len(corners)
    pd.testing.assert_series_equal(gs.count_points(corners, town[::-1])[town.index], counts)


def test_points_in_another_crs_are_counted_where_they_lie(town):
    number = town["row"].to_numpy()
    points = town.centroid.repeat(number).to_crs(4326)
    assert gs.count_points(points, town).tolist() == number.tolist()
    with pytest.warns(gs.DataWarning, match="56 of the 224 points"):
        gs.count_points(points, town[town["row"] < 7])
    with pytest.raises(gs.InputError, match="swapped"):
        gs.count_points(town.centroid.get_coordinates().to_numpy()[:, ::-1], town)
    with pytest.raises(gs.InputError, match="none for the points"):
        gs.count_points(points.set_crs(None, allow_override=True), town)


@pytest.mark.parametrize("transform", [from_origin(0, 6, 1, 1), Affine(0.9, 0.3, -1, 0.3, -0.9, 5)])
def test_zonal_means_weight_cells_by_their_overlap(transform):
    values = np.random.default_rng(0).random((6, 6))
    values[2, 2] = np.nan
    areas = layer(
        shapely.Point(3, 3).buffer(1.7), shapely.box(1.1, 4.1, 1.2, 4.2), shapely.box(50, 50, 51, 51)
    )
    row, column = np.nonzero(~np.isnan(values))
    a, b, c, d, e, f = transform[:6]
    cells = gpd.GeoSeries(shapely.box(column, row, column + 1, row + 1)).affine_transform([a, b, d, e, c, f])
    expected = [
        np.average(values[row, column], weights=cells.intersection(area).area) for area in areas.geometry[:2]
    ]
    with pytest.warns(gs.DataWarning, match="lacks data in 2 areas"):
        np.testing.assert_allclose(
            gs.zonal_means(gs.Raster(values, transform), areas), [*expected, np.nan], rtol=1e-6
        )


def test_zonal_means_in_degrees_weight_by_ground_area():
    raster = gs.Raster(np.array([[1.0], [0.0]]), from_origin(0, 60, 10, 30), 4326)
    sines = np.sin(np.radians([30, 60]))
    area = gpd.GeoSeries([shapely.box(0, 0, 10, 60)], crs=4326)
    assert gs.zonal_means(raster, area).iloc[0] == pytest.approx(1 - sines[0] / sines[1])


def test_cells_tile_their_window():
    window = shapely.Point(0, 0).buffer(10).difference(shapely.box(-2, -2, 3, 2))
    cells = gs.grid_cells(window, 1.5)
    assert cells.area.sum() == pytest.approx(window.area)
    assert cells.area.max() == pytest.approx(2.25)
    assert gs.contiguity_graph(cells, bridge=False).n_components == 1
    with pytest.raises(gs.InputError, match="larger size"):
        gs.grid_cells(window, 1e-6)
