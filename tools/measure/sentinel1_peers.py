"""The Sentinel-1 chain beside xarray-sentinel and sarsen, on the DEM of Rome.

The annotation is real and the pixels are simulated. Run it with tools/compare-sarsen.
"""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

import numpy as np
from osgeo import gdal, osr
from scipy import ndimage

from sar_despeckle.core.reading.geometry import Window

from .common import publish, read, shared
from .jobs import FOLDER, OUTPUT, Command, timed
from .sentinel1 import LINES, PIXELS, annotation_copy, job

# The part of the image around the DEM, which is all that gets pixels.
_ROME = Window(7300, 21500, 8800, 22800)
_PLAIN = "FILTER=1", "REMOVE_NOISE=false", "OUTPUT_SCALE=1"
# The DEM's.
_EXTENT = "EXTENT=12.45,12.55,41.95,42.05 [EPSG:4326]"
# The DEM's outermost cells are left out: there sarsen's sums lack the ground beyond.
_INNER = np.s_[10:-10, 10:-10]
# In metres. Means over squares of this side even out the two tools' different resolutions.
_SQUARE = 150


def _product(name: str, counts: np.ndarray) -> Path:
    folder = annotation_copy(name)
    path, options = str(next(folder.glob("measurement/*"))), ["TILED=YES", "SPARSE_OK=YES"]
    image = gdal.GetDriverByName("GTiff").Create(path, PIXELS, LINES, 1, gdal.GDT_Float32, options)
    image.GetRasterBand(1).WriteArray(counts, _ROME.left, _ROME.top)
    image.FlushCache()
    return folder


@cache
def _dem(size: float | None = None) -> Path:
    """With heights above the ellipsoid, since sarsen's PROJ has no grid of the geoid.

    With a `size` in metres, it is resampled to UTM.
    """
    path, source = FOLDER / f"rome {size}.tif", str(shared("data/sentinel1/Rome-30m-DEM.tif"))
    heights = gdal.Translate("", source, format="MEM", outputType=gdal.GDT_Float32)
    x, y = _centres(heights)
    lift = _transformed("EPSG:4326+5773", "EPSG:4979", x, y)[2]
    heights.GetRasterBand(1).WriteArray(heights.ReadAsArray() + lift)
    heights.SetProjection(_crs("EPSG:4326").ExportToWkt())
    if size is None:
        gdal.Translate(str(path), heights)
    else:
        grid = {
            "outputBounds": (289_300, 4_647_600, 296_700, 4_657_800),
            "xRes": size,
            "yRes": size,
        }
        gdal.Warp(str(path), heights, dstSRS="EPSG:32633", resampleAlg="bilinear", **grid)
    return path


def _theirs(task: str, product: Path, output: Path, *rest: object) -> Command:
    python, script = Path(os.environ["SARSEN_VENV"], "bin/python"), Path(__file__).parent
    # With -I, this folder's modules cannot stand in for theirs.
    return [python, "-I", script / "sarsen_job.py", task, product, output, *rest]


def _both(task: str, product: Path, dem: Path) -> tuple[np.ndarray, np.ndarray]:
    """Our values and sarsen's at the DEM's cells."""
    output = FOLDER / "sarsen.tif"
    timed(_theirs(task, product, output, dem))
    calibration = f"CALIBRATION={3 if task == 'flatten' else 2}"
    timed(job(product, f"DEM={dem}", "DEM_HEIGHTS=2", calibration, _EXTENT, *_PLAIN))
    ours, theirs = gdal.Open(str(OUTPUT)), gdal.Open(str(output))
    x, y, _ = _transformed(theirs.GetProjection(), ours.GetProjection(), *_centres(theirs))
    left, size, _, top, _, _ = ours.GetGeoTransform()
    places = (top - y) / size - 0.5, (x - left) / size - 0.5
    sampled = ndimage.map_coordinates(ours.ReadAsArray(), places, order=1, cval=np.nan)
    return sampled[_INNER], theirs.ReadAsArray()[_INNER]


def _calibration() -> list[object]:
    product = _product("random", np.random.RandomState(0).randint(20, 900, _ROME.shape))
    bands = []
    for index in range(3):
        timed(job(product, f"CALIBRATION={index}", "GEOCODE=false", _EXTENT, *_PLAIN))
        bands.append(read(OUTPUT))
    ours, first = np.array(bands), gdal.Open(str(OUTPUT)).GetGCPs()[0]
    top, left, path = round(0.5 - first.GCPLine), round(0.5 - first.GCPPixel), FOLDER / "xs.npy"
    timed(_theirs("calibrate", product, path, top, left, top + len(ours[0]), left + ours.shape[2]))
    error = np.abs(10 * np.log10(ours / np.load(path)))
    label = "Sigma0, gamma0 and beta0 of random counts, against xarray-sentinel"
    return [label, *(f"{each:.6f} dB" for each in _spread(error))]


def _geocoding() -> list[object]:
    """Each image's power is a ramp, so a result gives back the line or the pixel that it shows."""
    offsets = []
    for name, ramp in zip(("lines", "pixels"), np.indices(_ROME.shape)):
        product = _product(name, np.sqrt(ramp + 100.0))
        text = next(product.glob("*/*/calibration-*")).read_text()
        # This product's beta0 table is one constant.
        gain = float(text.partition("<betaNought")[2].partition(">")[2].split()[0])
        ours, theirs = _both("geocode", product, _dem())
        offsets.append((ours - theirs) * gain**2)
    return ["Position, against sarsen", *(f"{e:.2f} pixel" for e in _spread(np.hypot(*offsets)))]


def accuracy() -> None:
    rows = [_calibration(), _geocoding()]
    publish("sentinel1 peers", ["Difference", "Median", "95th percentile", "Largest"], rows)


def flattening() -> None:
    """Beta0 is even, so all that varies is the illuminated area."""
    product, rows = _product("even", np.full(_ROME.shape, 150.0)), []
    for label, size in (("As it is (1″)", None), ("Resampled to 10 m", 10.0)):
        ours, theirs = _both("flatten", product, _dem(size))
        difference = 10 * np.log10(ours / theirs)
        side = round(_SQUARE / (size or 30))
        means = [ndimage.uniform_filter(np.nan_to_num(each), side) for each in (ours, theirs)]
        sizes = (np.nanmedian(np.abs(d)) for d in (difference, 10 * np.log10(np.divide(*means))))
        figures = f"{np.nanmedian(difference):+.2f} dB", *(f"{each:.2f} dB" for each in sizes)
        rows.append([label, *figures])
    medians = "Median difference", "Median absolute difference", f"The same, of {_SQUARE} m means"
    publish("sentinel1 flattening", ["DEM", *medians], rows)


def _spread(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.nanpercentile(values, [50, 95, 100]))


def _centres(dataset: gdal.Dataset) -> tuple[np.ndarray, np.ndarray]:
    left, width, _, top, _, height = dataset.GetGeoTransform()
    rows, columns = np.indices((dataset.RasterYSize, dataset.RasterXSize)) + 0.5
    return left + columns * width, top + rows * height


def _crs(definition: str) -> osr.SpatialReference:
    crs = osr.SpatialReference()
    crs.SetFromUserInput(definition)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def _transformed(source: str, target: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    points = np.column_stack([x.ravel(), y.ravel()]).tolist()
    moved = osr.CoordinateTransformation(_crs(source), _crs(target)).TransformPoints(points)
    return np.array(moved).T.reshape(3, *x.shape)


PARTS = (accuracy, flattening)
