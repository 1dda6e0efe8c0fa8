"""A Sentinel-1 product of full size, beside the automatic filter on its image alone."""

from __future__ import annotations

import shutil
import zipfile
from pathlib import Path

import numpy as np
from osgeo import gdal, osr

from .common import publish, shared
from .jobs import FOLDER, Command, ours, scene, side_by_side

_PRODUCT = "S1B_IW_GRDH_1SDV_20211223T051122_20211223T051147_030148_039993_5371.SAFE"
_LINES, _PIXELS = 16705, 26102
_TEN_KM = "EXTENT=400000,410000,4680000,4690000 [EPSG:32633]"


def _product(lines: int) -> Path:
    """Real annotation around simulated counts, stored as ESA stores them."""
    folder = FOLDER / _PRODUCT
    shutil.copytree(shared(f"data/sentinel1/{_PRODUCT}"), folder, copy_function=shutil.copyfile)
    (image,), (annotation,) = folder.glob("measurement/*"), folder.glob("annotation/*.xml")
    shutil.copyfile(scene((lines, _PIXELS), "UInt16 striped"), image)
    annotation.write_text(annotation.read_text().replace(f"Lines>{_LINES}<", f"Lines>{lines}<"))
    return folder


def _zipped(folder: Path) -> Path:
    path = folder.with_suffix(".zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in folder.rglob("*"):
            archive.write(file, file.relative_to(folder.parent))
    return path


def _hills() -> Path:
    """A DEM of one arc second under the whole scene."""
    path, step, crs = FOLDER / "hills.tif", 1 / 3600, osr.SpatialReference()
    options = ["TILED=YES", "COMPRESS=DEFLATE", "PREDICTOR=2", "ZLEVEL=1"]
    dem = gdal.GetDriverByName("GTiff").Create(str(path), 14400, 8704, 1, gdal.GDT_Int16, options)
    crs.ImportFromEPSG(4326)
    dem.SetSpatialRef(crs)
    dem.SetGeoTransform((11.6, step, 0, 43.0, 0, -step))
    for top in range(0, dem.RasterYSize, 256):
        waves = np.outer(np.sin(np.arange(top, top + 256) / 90), np.sin(np.arange(14400) / 70))
        dem.GetRasterBand(1).WriteArray(800 + 700 * waves, 0, top)
    return path


def _job(product: Path, *settings: str) -> Command:
    words = ours("sentinel1", product, *settings)
    return [str(word).replace("INPUT=", "PRODUCT=") for word in words]


def sentinel1(lines: int = _LINES // 4) -> None:
    folder, dem = _product(lines), f"DEM={_hills()}"
    alone = ours("auto", next(folder.glob("measurement/*")))
    whole = {
        "`auto` alone, on the product's image": alone,
        "A whole band from a folder": _job(folder),
        "A whole band from a zip, on a DEM": _job(_zipped(folder), dem),
    }
    costs = side_by_side(*whole.values())
    rows = [
        [name, cost, f"{cost.seconds / costs[0].seconds:.2f}×", target]
        for name, cost, target in zip(whole, costs, [None, *["1.5×, 800 MB"] * 2])
    ]
    shutil.rmtree(folder)
    (part,) = side_by_side(_job(_product(_LINES), dem, _TEN_KM))
    rows.append(["10 km square of a full product, from a folder, on a DEM", part, None, "15 s"])
    publish("sentinel1", ["Job", "Cost", "Over `auto` alone", "Target"], rows)


PARTS = (sentinel1,)
