"""Cloud-optimised GeoTIFFs."""

import os
from pathlib import Path

import numpy as np
from rasterio.io import MemoryFile

from data_adapters.raster import Raster
from data_adapters.staging import staged


def write_raster(raster: Raster, path: Path) -> None:
    """Write straight to `path`, which should lie in a staging folder."""
    # Python writes the bytes, because GDAL reports a full disk only in its log.
    with MemoryFile() as memory:
        with memory.open(
            driver="COG",
            height=raster.shape[0],
            width=raster.shape[1],
            count=1,
            dtype=raster.values.dtype,
            crs=raster.crs.to_wkt() if raster.crs else None,
            transform=raster.transform,
            nodata=np.nan,
            compress="deflate",
            predictor="yes",
            overview_resampling="nearest" if raster.classes else "average",
            bigtiff="if_safer",
        ) as dataset:
            dataset.write(raster.values, 1)
            dataset.set_band_description(1, raster.name)
            dataset.update_tags(1, **{f"class_{code}": name for code, name in raster.classes.items()})
            if raster.unit:
                dataset.set_band_unit(1, raster.unit)
                dataset.update_tags(units=raster.unit)
        path.write_bytes(memory.getbuffer())


def replace_raster(raster: Raster, path: str | os.PathLike[str]) -> None:
    target = Path(path).expanduser()
    with staged(target.parent) as folder:
        write_raster(raster, folder / target.name)
