"""The real time series of the data folder, as arrays of intensity with the axes (date, y, x)."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache

import numpy as np
from osgeo import gdal

from .common import shared

# A pass is used if its slices cover this share of the forest.
_WHOLE = 0.99


@dataclass(frozen=True)
class RealSeries:
    vv: np.ndarray
    vh: np.ndarray
    days: list[str]


@dataclass(frozen=True)
class ReferencePoint:
    row: int
    column: int
    # Of its disturbance; empty if it had none.
    day: str


@cache
def opera() -> list[RealSeries]:
    """The three crops: a town, hills, and slopes."""
    crops = []
    for path in sorted(shared("data/ground/opera").glob("*_VV.tif")):
        dataset = gdal.Open(str(path))
        cross = gdal.Open(str(path).replace("_VV", "_VH"))
        numbers = range(1, dataset.RasterCount + 1)
        days = [dataset.GetRasterBand(number).GetDescription()[:10] for number in numbers]
        crops.append(RealSeries(dataset.ReadAsArray(), cross.ReadAsArray(), days))
    return crops


@cache
def forest() -> RealSeries:
    """The passes that cover all of it. Where a pass has two slices, the first counts."""
    passes: dict[str, np.ndarray] = {}
    for path in sorted(shared("data/ground/forest").glob("*.tif")):
        stored = gdal.Open(str(path)).ReadAsArray()
        bands = np.where(stored == -32768, np.nan, 10 ** (stored / 1000)).astype(np.float32)
        start = path.stem.split("_")[4]
        day = f"{start[:4]}-{start[4:6]}-{start[6:8]}"
        passes[day] = (
            np.where(np.isnan(passes[day]), bands, passes[day]) if day in passes else bands
        )
    days = sorted(day for day, bands in passes.items() if np.isfinite(bands).mean() >= _WHOLE)
    stack = np.stack([passes[day] for day in days])
    return RealSeries(stack[:, 0], stack[:, 1], days)


def forest_points() -> list[ReferencePoint]:
    folder = shared("data/ground/forest")
    to_pixels = gdal.InvGeoTransform(gdal.Open(str(next(folder.glob("*.tif")))).GetGeoTransform())
    points = []
    with (folder / "disturbances.csv").open(encoding="utf-8", newline="") as file:
        for each in csv.DictReader(file):
            column, row = gdal.ApplyGeoTransform(to_pixels, float(each["x"]), float(each["y"]))
            points.append(ReferencePoint(int(row), int(column), each["date"]))
    return points
