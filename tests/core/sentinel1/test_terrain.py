"""Terrain profiles with obvious answers, the sea in a DEM, and the table of the geoid."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sentinel1_terrain import convert

from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.reading.geometry import Window
from sar_despeckle.core.reading.source import BandMetadata
from sar_despeckle.core.sentinel1.annotation import GeolocationGrid
from sar_despeckle.core.sentinel1.dem import Dem, geoid_heights
from sar_despeckle.core.sentinel1.illumination import PixelSums, in_layover, in_shadow
from sar_despeckle.core.sentinel1.terrain import Sea


def test_a_tower_lays_over_the_ground_before_it_and_shades_the_ground_behind():
    # At 45°, a height of 3.5 reaches three samples each way.
    distances, heights = np.arange(12.0)[None], np.zeros((1, 12))
    heights[0, 6], heights[0, 0] = 3.5, np.nan
    with np.errstate(invalid="ignore"):
        assert np.flatnonzero(in_layover(distances - heights)).tolist() == [3, 4, 5, 6]
        assert np.flatnonzero(in_shadow(distances + heights)).tolist() == [7, 8, 9]


def test_segments_are_shared_among_pixels_by_their_length():
    chance = np.random.RandomState(0)
    pixels, amounts = chance.uniform(-1, 2, (3, 40)).cumsum(axis=1), chance.rand(3, 39)
    pixels[0, 10], pixels[1, 20] = pixels[0, 9], np.nan
    expected = np.zeros((3, 12))
    for row, index in np.ndindex(amounts.shape):
        points = np.linspace(*pixels[row, index : index + 2], 2000)
        counts = np.histogram(points[np.isfinite(points)], np.arange(2.5, 15))[0]
        expected[row] += amounts[row, index] * counts / 2000
    assert_allclose(PixelSums(pixels, 3, 15).of_amounts(amounts), expected, atol=3e-3)


def filled(heights, grid_heights):
    """A DEM of 320×320 whose pixels are its coordinates, under a grid of 3×3 points."""
    source = SimpleNamespace(shape=heights.shape, meta=BandMetadata())
    source.read = lambda window: heights[window.slices].astype(np.float32)
    projection = SimpleNamespace(is_geographic=False, from_degrees=lambda x, y: (x, y))
    dem = Dem(source, projection, (0, 1, 0, 0, 0, 1), geoid=lambda x, y: np.full(x.shape, 40.0))
    y, x = np.mgrid[40:300:120, 40:300:120].astype(float)
    grid = GeolocationGrid(y[:, 0], x[0], x, y, np.broadcast_to(grid_heights, x.shape), x, x, x)
    window = Window.whole(heights.shape)
    result = dem.read(window)
    Sea(dem, grid, Feedback()).fill(window, result)
    return result


def test_a_void_in_the_mountains_is_not_the_sea_beside_them():
    heights = np.maximum(np.arange(320.0) - 100, 0) * np.full((320, 1), 8)
    heights[:, :100] = heights[200:240, 230:260] = np.nan
    result = filled(heights, 700)
    assert (result[:, :100] == 0).all()
    assert_array_equal(result[:, 100:], heights[:, 100:])


def test_the_products_grid_tells_the_sea_under_cliffs_from_a_neighbours_land():
    island = np.pad(np.full((80, 80), 300.0), 120, constant_values=np.nan)
    assert_array_equal(filled(island, 500), island)
    result = filled(island, [40, 340, 900])
    assert (result[:, :80] == 0).all() and np.isnan(result[:, 220:]).all()


def test_the_table_follows_projs_geoid_all_over_the_globe():
    chance = np.random.RandomState(0)
    longitudes = np.append(chance.uniform(-180, 180, 3000), [179.9, -179.9, 0, 0])
    latitudes = np.append(chance.uniform(-90, 90, 3000), [-17, 65, 90, -90])
    true = convert("EPSG:4326+5773", "EPSG:4979", longitudes, latitudes)[2]
    if not true.any():
        pytest.skip("PROJ has no grid of the geoid")
    error = geoid_heights(longitudes + 360, latitudes) - true
    assert 0.2 < np.sqrt(np.mean(error**2)) < 0.6 and np.abs(error[-4:]).max() < 1.5
