"""Test images, made without the package's own simulator."""

import os
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, gdal_array, osr
from scipy import ndimage

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / os.environ.get("DESPECKLE_DATA", "../shared/data")
NO_DATA = "there is no data folder (see docs/data.md)"
TRANSFORM = (500_000.0, 10.0, 0.0, 4_000_000.0, 0.0, -10.0)
# Looks, and the width of the Gaussian that correlates each complex look.
CONDITIONS = {"white-1": (1, 0), "slc-1": (1, 0.7), "white-4": (4, 0), "grd-4": (4, 1.1)}


def shared(relative):
    """A file of the data folder, named as "data/real/...". docs/data.md lists them."""
    path = DATA / Path(relative).relative_to("data")
    if not path.exists():
        pytest.skip(f"{path} is missing" if DATA.exists() else NO_DATA)
    return path


def speckle(shape, looks=4, width=0, seed=0):
    random = np.random.RandomState(seed)
    if not width:
        return random.gamma(looks, 1 / looks, shape).astype(np.float32)
    parts = ndimage.gaussian_filter(random.randn(2 * looks, *shape), (0, width, width), mode="wrap")
    power = (parts**2).sum(axis=0)
    return (power / power.mean()).astype(np.float32)


def fields(shape, seed=0, size=48):
    """Square fields of backscatter from -18 to -6 dB."""
    levels = np.random.RandomState(seed).uniform(-18, -6, [side // size + 1 for side in shape])
    return (10 ** (np.kron(levels, np.ones((size, size))) / 10))[: shape[0], : shape[1]]


def scene(shape=(160, 200), looks=4, width=0, seed=0):
    return (fields(shape, seed) * speckle(shape, looks, width, seed)).astype(np.float32)


def db(values):
    return 10 * np.log10(values)


def enl(values):
    return float(np.nanmean(values, dtype=float) ** 2 / np.nanvar(values, dtype=float))


def share_close(actual, expected, rtol):
    """For filters that make hard choices, which rounding can flip at a few pixels."""
    return np.isclose(actual, expected, rtol=rtol, atol=0, equal_nan=True).mean()


def crs(code):
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(code)
    return reference.ExportToWkt()


def write(
    path, values, nodata=None, transform=TRANSFORM, names=(), data_type=None, edit=None, options=()
):
    """`edit` gets the open dataset, for anything else."""
    stack = values.reshape(-1, *values.shape[-2:])
    data_type = data_type or gdal_array.NumericTypeCodeToGDALTypeCode(stack.dtype.type)
    size = stack.shape[::-1]
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *size, data_type, list(options))
    if transform:
        dataset.SetGeoTransform(transform)
        dataset.SetProjection(crs(32633))
    for index, plane in enumerate(stack):
        band = dataset.GetRasterBand(index + 1)
        if nodata is not None:
            band.SetNoDataValue(nodata)
        band.WriteArray(plane)
        if names:
            band.SetDescription(names[index])
    if edit:
        edit(dataset)
    dataset.FlushCache()
    return str(path)


def read(path):
    return gdal.Open(str(path)).ReadAsArray()


def record(path, band=1):
    dataset = gdal.Open(str(path))
    items = dataset.GetRasterBand(band).GetMetadata().items()
    return {key.removeprefix("DESPECKLE_"): value for key, value in items}


def add_gcps(dataset):
    """A curved grid, in degrees."""
    columns, rows = (np.linspace(0, side, 5) for side in (dataset.RasterXSize, dataset.RasterYSize))
    points = [
        gdal.GCP(10 + x * 1e-4 + y * 4e-5, 50 - y * 1e-4 + x * x * 1e-7, 3.0, x, y)
        for y in rows
        for x in columns
    ]
    dataset.SetGCPs(points, crs(4326))


def add_rpcs(dataset):
    def terms(index, value=1):
        return " ".join(str(value if n == index else 0) for n in range(20))

    items = {"LINE_NUM_COEFF": terms(2, -1), "SAMP_NUM_COEFF": terms(1)}
    items.update(LINE_DEN_COEFF=terms(0), SAMP_DEN_COEFF=terms(0))
    for name, offset, scale in (
        ("LINE", 80, 80),
        ("SAMP", 100, 100),
        ("LAT", 50, 0.01),
        ("LONG", 10, 0.01),
        ("HEIGHT", 0, 100),
    ):
        items.update({f"{name}_OFF": str(offset), f"{name}_SCALE": str(scale)})
    dataset.SetMetadata(items, "RPC")


def gcps(path):
    dataset = gdal.Open(str(path))
    return [(p.GCPPixel, p.GCPLine, p.GCPX, p.GCPY, p.GCPZ) for p in dataset.GetGCPs()]


def hill_speckle(shape, slope, heading, order=1, looks=4, seed=0):
    """Speckle after terrain correction, on rolling hills whose slopes reach `slope` degrees."""
    y, x = np.indices(shape)
    cosine, sine = np.cos(np.radians(heading)), np.sin(np.radians(heading))
    azimuth, ground = cosine * y - sine * x, cosine * x + sine * y
    heights = 9 * np.tan(np.radians(slope)) * np.sin(ground / 9 + 2 * np.sin(azimuth / 17))
    places = np.array([azimuth, ground - heights / np.tan(np.radians(39))])
    radar = speckle((2 * max(shape),) * 2, looks, 1.0, seed)
    return ndimage.map_coordinates(radar, places + 0.3, order=order, mode="grid-wrap")
