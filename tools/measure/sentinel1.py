"""Time and memory of the Sentinel-1 chain, on real annotation with simulated pixels."""

from __future__ import annotations

import math
import shutil
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
from osgeo import gdal, osr

from .common import publish, shared
from .jobs import FOLDER, Command, measured, ours, scene

_PRODUCT = "S1B_IW_GRDH_1SDV_20211223T051122_20211223T051147_030148_039993_5371.SAFE"
LINES, PIXELS = 16705, 26102
SQUARE = "EXTENT=370000,410000,4650000,4690000 [EPSG:32633]"


def annotation_copy(name: str) -> Path:
    """The product over Rome, in a folder of that name in which its image can be replaced."""
    source, folder = shared(f"data/sentinel1/{_PRODUCT}"), FOLDER / name / _PRODUCT
    return Path(shutil.copytree(source, folder, copy_function=shutil.copyfile))


@cache
def _product() -> Path:
    """Real annotation around simulated counts, stored as ESA stores them."""
    folder = annotation_copy("whole")
    shutil.move(scene((LINES, PIXELS), as_counts=True), next(folder.glob("measurement/*")))
    return folder


def _zipped(folder: Path) -> Path:
    path = folder.with_suffix(".zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in folder.rglob("*"):
            archive.write(file, file.relative_to(folder.parent))
    return path


@cache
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


def job(product: Path, *settings: str) -> Command:
    return ours("sentinel1", product, *settings, role="PRODUCT")


def sentinel1() -> None:
    """One whole band from a zip, with the default settings."""
    (cost,) = measured(job(_zipped(_product()), f"DEM={_hills()}"))
    publish("whole product", ["Pixels", "Seconds", "Peak MB"], [[f"{PIXELS}×{LINES}", *cost.cells]])


def flattening() -> None:
    """The two jobs differ by little, so each runs three times."""
    given = _product(), f"DEM={_hills()}", SQUARE
    costs = measured(job(*given), job(*given, "CALIBRATION=3"), enough=math.inf)
    rows = [[n, *cost.cells] for n, cost in zip(["Sigma0", "Terrain-flattened gamma0"], costs)]
    publish("flattening", ["A 40 km square", "Seconds", "Peak MB"], rows)
