"""The check of a DEM against a whole IW scene's geolocation grid, in mountains by the sea."""

import warnings
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.reading.geometry import Window
from sar_despeckle.core.reading.source import BandMetadata
from sar_despeckle.core.sentinel1.annotation import GeolocationGrid
from sar_despeckle.core.sentinel1.dem import Dem
from sar_despeckle.core.sentinel1.height_check import check_heights

# The DEM has pixels of 250 m, and the image 25 times as many a side.
SHAPE, FACTOR, GEOID = (720, 1008), 25, 45.0
WHOLE = Window.whole(SHAPE)
# The mean and the standard deviation of the heights. Ground under sea level is sea.
LANDSCAPES = {"alps": (1900, 800), "fjords": (300, 700), "hills": (450, 150), "isles": (-500, 600)}


@cache
def landscape(name):
    """Fractal, with valleys some 10 to 30 km apart."""
    frequencies = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, SHAPE), indexing="ij"))
    spectrum = np.fft.fft2(np.random.RandomState(0).randn(*SHAPE)) / (frequencies + 0.008) ** 2
    field = np.fft.ifft2(spectrum).real
    mean, spread = LANDSCAPES[name]
    return np.maximum(mean + spread * field / field.std(), 0).astype(np.float32)


def said(truth, heights, covered=WHOLE, part=WHOLE, is_early=False):
    """The warnings about a DEM of these `heights`, clipped to `covered`, for a `part` of the scene.

    As in real products, a point of the grid has the mean height of a square of 9 km that it lies
    in, with the sea on the ellipsoid. In early ones it has the mean of its whole line.
    """
    means = np.where(truth > 0, truth + GEOID, 0).reshape(20, 36, 28, 36).mean(axis=(1, 3))
    lines, pixels = np.linspace(0, SHAPE[0] - 1, 10), np.linspace(0, SHAPE[1] - 1, 21)
    y, x = np.meshgrid(lines, pixels, indexing="ij")
    stated = means[y.astype(int) // 36, x.astype(int) // 36]
    if is_early:
        stated = stated.mean(axis=1, keepdims=True) + 0 * stated
    angles = np.full(x.shape, 39.0)
    grid = GeolocationGrid(lines * FACTOR, pixels * FACTOR, x, y, stated, x, x, angles)
    clipped = heights[covered.slices]
    source = SimpleNamespace(shape=clipped.shape, meta=BandMetadata())
    source.read = lambda window: clipped[window.slices].copy()
    projection = SimpleNamespace(is_geographic=False, from_degrees=lambda x, y: (x, y))
    place = (covered.left, 1, 0, covered.top, 0, 1)
    dem = Dem(source, projection, place, geoid=lambda x, y: np.full(x.shape, GEOID))
    in_image = Window(*(FACTOR * n for n in (part.top, part.left, part.bottom, part.right)))
    with warnings.catch_warnings(record=True) as caught:
        check_heights(dem, SimpleNamespace(grid=grid, pixel_size=10.0), in_image, Feedback())
    return [str(each.message) for each in caught]


def squares(side, count=40):
    chance = np.random.RandomState(side)
    corners = chance.randint(0, np.subtract(SHAPE, side), (count, 2)).tolist()
    return [Window(top, left, top + side, left + side) for top, left in corners]


@pytest.mark.parametrize("is_early", [False, True])
@pytest.mark.parametrize("name", LANDSCAPES)
def test_a_true_dem_earns_no_warning_however_it_is_clipped(name, is_early):
    truth = landscape(name)
    assert not said(truth, truth, is_early=is_early)
    assert not said(truth, np.where(truth > 0, truth, np.nan), is_early=is_early)
    for part in squares(12) + squares(40) + squares(160, 10):
        # A DEM that holds nothing but a fjord's water cannot be told from a missing tile.
        assert not truth[part.slices].any() or not said(truth, truth, part, part, is_early), part
        assert not said(truth, truth, WHOLE, part, is_early), part


@pytest.mark.parametrize("name", ["alps", "fjords", "hills"])
@pytest.mark.parametrize("factor", [1 / 0.3048, 0.3048])
def test_heights_in_the_wrong_unit(name, factor):
    truth = landscape(name)
    (warning,) = said(truth, truth * np.float32(factor))
    assert "mean height" in warning and "feet" in warning


@pytest.mark.parametrize(("name", "is_early"), [("alps", False), ("hills", False), ("alps", True)])
def test_a_tile_of_zeros_is_found_where_it_matters(name, is_early):
    truth = landscape(name)
    heights = truth.copy()
    heights[:300, 700:] = 0
    for part in (WHOLE, Window(280, 680, 320, 720)):
        (warning,) = said(truth, heights, part=part, is_early=is_early)
        assert "is 0 in places" in warning
    assert not said(truth, heights, part=Window(305, 650, 345, 690), is_early=is_early)
