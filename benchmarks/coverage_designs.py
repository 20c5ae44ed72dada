"""The designs of the coverage study: a window, fixed covariates, true slopes, and a way to cluster."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import rasterize
from rasterio.transform import from_origin
from scipy.spatial import KDTree

import geospps as gs
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.window import Window
from geospps.intensity.result import IntensityFit

Draw = Callable[[gs.Raster, Window, np.random.Generator], gs.PointPattern]


@dataclass(frozen=True)
class Site:
    """Where and how densely events fall. `blocks` are the sides of the paper's blocks, if it has this site."""

    window: Window
    layers: dict[str, gs.Raster]
    slopes: dict[str, float]
    intensity: gs.Raster
    blocks: tuple[float, ...] = ()


@dataclass(frozen=True)
class Design:
    name: str
    site: Site
    draw: Draw
    cluster_range: float

    @property
    def ranges_across(self) -> float:
        return float(np.sqrt(self.site.window.area) / self.cluster_range) if self.cluster_range else np.inf

    def fit(self, random: np.random.Generator) -> IntensityFit:
        pattern = self.draw(self.site.intensity, self.site.window, random)
        return gs.fit_intensity(pattern, " + ".join(self.site.slopes), self.site.layers, variance="poisson")


def independent(intensity: gs.Raster, window: Window, random: np.random.Generator) -> gs.PointPattern:
    return gs.simulate.poisson(intensity, window, seed=random)


def cox(intensity: gs.Raster, window: Window, random: np.random.Generator, **field: float) -> gs.PointPattern:
    return gs.simulate.lgcp(intensity, window, variance=field["variance"], scale=field["scale"], seed=random)


def clusters(
    intensity: gs.Raster, window: Window, random: np.random.Generator, *, kinds: list[tuple[float, float]]
) -> gs.PointPattern:
    """Thomas clusters of each (parent intensity, scale), which share the events equally."""
    share = gs.Raster(intensity.values / len(kinds), intensity.transform, intensity.crs)
    parts = [gs.simulate.thomas(share, window, parent_intensity=k, scale=s, seed=random).xy for k, s in kinds]
    return gs.PointPattern(np.vstack(parts), window)


def snapped(
    intensity: gs.Raster, window: Window, random: np.random.Generator, *, draw: Draw, addresses: np.ndarray
) -> gs.PointPattern:
    """Each event moves to the nearest address."""
    return gs.PointPattern(addresses[KDTree(addresses).query(draw(intensity, window, random).xy)[1]], window)


def geocoded(
    intensity: gs.Raster, window: Window, random: np.random.Generator, *, draw: Draw, addresses: np.ndarray
) -> gs.PointPattern:
    """Each event moves to the address of its cell, and recurs there: twice in all, on average.

    Moving it to another cell would change its covariates, and that bias is no matter of variance.
    """
    xy = draw(gs.Raster(intensity.values / 2, intensity.transform, intensity.crs), window, random).xy
    moved = addresses[_grid_of(intensity).numbers(xy)]
    xy = np.where(window.contains(moved)[:, None], moved, xy)
    return gs.PointPattern(np.repeat(xy, random.geometric(0.5, len(xy)), axis=0), window)


def trend_designs() -> Iterator[Design]:
    """A covariate that crosses the window is the hardest case: its error rests on the longest scales."""
    x = gs.Raster(np.tile((np.arange(64) + 0.5) / 64, (64, 1)), from_origin(0, 1, 1 / 64, 1 / 64))
    window = gs.PointPattern([(0, 0)], (0, 0, 1, 1)).window
    site = Site(window, {"X": x}, {"X": 1}, gs.Raster(500 * np.exp(x.values), x.transform))
    addresses = np.random.default_rng(0).random((400, 2))
    yield Design("trend, Poisson", site, independent, 0)
    yield Design(
        "trend, Poisson at 400 addresses", site, partial(snapped, draw=independent, addresses=addresses), 0.05
    )
    yield Design("trend, Cox", site, partial(cox, variance=1, scale=1 / 18), 1 / 6)
    yield Design("trend, Thomas in a small window", site, partial(clusters, kinds=[(10, 0.1)]), 0.35)


def paper_designs() -> Iterator[Design]:
    """Guan and Loh (2007), §4. They give only the range of X, so its covariance is chosen to match that and Table 2."""
    field = gs.simulate.gaussian_field((0, 0, 4, 4), variance=0.15**2, scale=0.2, resolution=1 / 48, seed=0)
    for side in (1, 2, 4):
        x = gs.Raster(field.values[-48 * side :, : 48 * side], from_origin(0, side, 1 / 48, 1 / 48))
        window = gs.PointPattern([(0, 0)], (0, 0, side, side)).window
        intensity = gs.Raster(np.exp(7.02 + 2 * x.values), x.transform)
        site = Site(window, {"X": x}, {"X": 2}, intensity, (1 / 4, 1 / 3, 1 / 2, 1)[: 3 + (side > 1)])
        for scale in (0.1, 0.2):
            yield Design(
                f"paper, Cox ρ={scale}, L={side}", site, partial(cox, variance=0.01, scale=scale), 3 * scale
            )
        for scale in (0.02, 0.04) if side < 4 else ():
            yield Design(
                f"paper, Thomas ω={scale}, L={side}",
                site,
                partial(clusters, kinds=[(50, scale)]),
                3.5 * scale,
            )
        if side == 1:
            yield Design("square, Poisson", Site(window, site.layers, site.slopes, intensity), independent, 0)


def irregular_designs(name: str, site: Site) -> Iterator[Design]:
    """Every design is seven cluster ranges across, near the least at which the fit does not warn."""
    area, reach = site.window.area, np.sqrt(site.window.area) / 7
    wide, tight = (150 / area, reach / 3.5), (200 / area, reach / 25)
    grid = _grid_of(site.intensity)
    jitter = np.random.default_rng(0).uniform(-0.45, 0.45, (grid.count, 2)) * grid.width
    addresses = grid.centres(np.arange(grid.count)) + jitter
    draws: dict[str, Draw] = {
        "Cox": partial(cox, variance=1, scale=reach / 3),
        "Thomas": partial(clusters, kinds=[wide]),
        "two scales": partial(clusters, kinds=[(wide[0] / 2, wide[1]), tight]),
        "addresses": partial(
            geocoded, draw=partial(clusters, kinds=[(4 * wide[0], wide[1])]), addresses=addresses
        ),
    }
    yield Design(f"{name}, Poisson", site, independent, 0)
    for process, draw in draws.items():
        yield Design(f"{name}, {process}", site, draw, reach)


def fires(data: Path) -> Site:
    """The region and the fitted slopes of the lightning fires, with 1,500 events."""
    window = gs.PointPattern(data / "fires" / "fires.shp", data / "fires" / "region.shp").window
    layers = {name: gs.read_raster(data / "fires" / f"{name}.tif") for name in ("elevation", "slope")}
    return make_site(window, layers, {"elevation": 0.0019, "slope": 0.012}, 1500)


def seattle(data: Path) -> Site:
    """The outline of the tracts, their poverty rate and the kilometres to downtown, with 4,000 events."""
    tracts = gs.read_tracts(data / "seattle" / "tracts.shp", data / "seattle" / "census.csv", "GEOID").to_crs(
        32610
    )
    downtown = (550_200, 5_272_700)
    window = gs.PointPattern([downtown], tracts.union_all().simplify(10), crs=32610).window
    grid = Grid.covering(window.bounds, 125, 125)
    x, y = np.meshgrid(grid.x, grid.y)
    shapes = zip(shapely.buffer(tracts.geometry.to_numpy(), 20), tracts["p_pov200"], strict=True)
    poverty = rasterize(shapes, grid.shape, tracts["p_pov200"].mean(), transform=grid.transform, dtype=float)
    values = {"poverty": poverty, "downtown": np.hypot(x - downtown[0], y - downtown[1]) / 1000}
    layers = {name: gs.Raster(layer, grid.transform, 32610) for name, layer in values.items()}
    return make_site(window, layers, {"poverty": 2.5, "downtown": -0.1}, 4000)


def all_designs(data: Path | None) -> Iterator[Design]:
    yield from paper_designs()
    yield from trend_designs()
    if data is not None:
        yield from irregular_designs("fires", fires(data))
        yield from irregular_designs("Seattle", seattle(data))


def make_site(window: Window, layers: dict[str, gs.Raster], slopes: dict[str, float], events: int) -> Site:
    cells = Cells.inside(_grid_of(next(iter(layers.values()))), window.polygon)
    linear = np.sum([slope * layers[name].values.astype(float) for name, slope in slopes.items()], axis=0)
    shape = np.exp(linear).ravel()[cells.numbers]
    return Site(window, layers, slopes, cells.raster(shape * events / (shape @ cells.area), window.crs))


def _grid_of(raster: gs.Raster) -> Grid:
    return Grid(raster.bounds[0], raster.bounds[3], *raster.resolution, *raster.shape)
