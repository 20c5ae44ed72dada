"""Cloud-optimised GeoTIFFs."""

import errno
import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile
from rasterio.transform import Affine
from rasterio.windows import Window

from data_adapters.raster import Raster
from data_adapters.staging import staged

# Each piece's first row and column, and its values.
Pieces = Callable[[], Iterable[tuple[int, int, np.ndarray]]]

# GDAL's default is a twentieth of the machine's memory.
CACHE_BYTES = 128 * 2**20


class Mosaic(Raster):
    """A raster too large to hold. It is drawn as its overview, and written piece by piece on its full grid."""

    def __init__(self, overview: Raster, transform: Affine, shape: tuple[int, int], pieces: Pieces) -> None:
        super().__init__(
            overview.values, overview.transform, overview.crs, name=overview.name, unit=overview.unit
        )
        self.full_transform, self.full_shape, self.pieces = transform, shape, pieces


def write_raster(raster: Raster, path: Path) -> None:
    """Write straight to `path`, which should lie in a staging folder."""
    if isinstance(raster, Mosaic):
        _write_mosaic(raster, path)
        return
    # Python writes the bytes, because GDAL reports a full disk only in its log.
    with MemoryFile() as memory:
        with memory.open(**_layout(raster, raster.transform, raster.shape), **_optimised(raster)) as dataset:
            dataset.write(raster.values, 1)
            _describe(dataset, raster)
        path.write_bytes(memory.getbuffer())


def _write_mosaic(mosaic: Mosaic, path: Path) -> None:
    """GDAL can only copy to a cloud-optimised file, so the pieces go to a plain one first."""
    draft = path.with_name(f"draft-{path.name}")
    try:
        with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
            checksums = _write_pieces(mosaic, draft)
            rasterio.shutil.copy(draft, path, **_optimised(mosaic))
            # A full disk may have shown only in GDAL's log.
            with rasterio.open(path) as written:
                is_whole = all(zlib.crc32(written.read(1, window=part)) == mark for part, mark in checksums)
    except (RasterioError, CPLE_BaseError):
        is_whole = False
    finally:
        draft.unlink(missing_ok=True)
    if not is_whole:
        raise OSError(errno.EIO, f"{path.name} could not be written whole")


def _write_pieces(mosaic: Mosaic, path: Path) -> list[tuple[Window, int]]:
    layout, checksums = _layout(mosaic, mosaic.full_transform, mosaic.full_shape), []
    with rasterio.open(
        path, "w", driver="GTiff", tiled=True, sparse_ok=True, bigtiff="yes", **layout
    ) as dataset:
        _describe(dataset, mosaic)
        for row, column, values in mosaic.pieces():
            part = Window(column, row, values.shape[1], values.shape[0])
            dataset.write(values, 1, window=part)
            checksums.append((part, zlib.crc32(values.tobytes())))
    return checksums


def _layout(raster: Raster, transform: Affine, shape: tuple[int, int]) -> dict[str, Any]:
    return {
        "height": shape[0],
        "width": shape[1],
        "count": 1,
        "dtype": raster.values.dtype,
        "crs": raster.crs.to_wkt() if raster.crs else None,
        "transform": transform,
        "nodata": np.nan,
    }


def _optimised(raster: Raster) -> dict[str, Any]:
    return {
        "driver": "COG",
        "compress": "deflate",
        "predictor": "yes",
        "overview_resampling": "nearest" if raster.classes else "average",
        "bigtiff": "if_safer",
    }


def _describe(dataset: Any, raster: Raster) -> None:
    dataset.set_band_description(1, raster.name)
    dataset.update_tags(1, **{f"class_{code}": name for code, name in raster.classes.items()})
    if raster.unit:
        dataset.set_band_unit(1, raster.unit)
        dataset.update_tags(units=raster.unit)


def replace_raster(raster: Raster, path: str | os.PathLike[str]) -> Path:
    target = Path(path).expanduser()
    with staged(target.parent) as folder:
        write_raster(raster, folder / target.name)
    return target
