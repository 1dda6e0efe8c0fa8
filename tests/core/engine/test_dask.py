"""Dask arrays and xarray DataArrays."""

import os
import time

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from support import db, scene

from sar_despeckle import core
from sar_despeckle.core.filters.registry import FILTERS

SCENE = scene((200, 330), 4, 0.8)
SCENE[:40, 100:190] = 0


@pytest.mark.parametrize("name", [*FILTERS, "multilook"])
def test_chunks_give_the_in_memory_result(name):
    function = getattr(core, name)
    result = function(da.from_array(SCENE, chunks=(90, 160)))
    assert isinstance(result, da.Array)
    assert_allclose(result.compute(), function(SCENE), rtol=1e-4)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_data_arrays_keep_their_coordinates(is_lazy):
    stack = np.stack([db(scene((90, 120), seed=n)) for n in range(2)])
    stack[:, :9] = -77
    coordinates = {"time": [1, 2], "y": np.arange(90.0), "x": np.arange(120.0), "spatial_ref": 0}
    image = xr.DataArray(stack, coordinates, ("time", "y", "x"), "vv", {"nodata": -77, "a": 1})
    image = image.chunk({"time": 1, "x": 70}) if is_lazy else image
    for function in (core.lee, core.multitemporal, core.multilook):
        result = function(image)
        assert isinstance(result.data, da.Array) == is_lazy
        assert (result.name, result.attrs["a"], set(result.coords)) == ("vv", 1, set(coordinates))
        assert_array_equal(
            result.x, image.x if function is not core.multilook else image.x[::2] + 0.5
        )
        assert_allclose(result, function(stack, nodata=-77), atol=1e-3)


def test_only_the_surveys_sample_is_read_before_compute():
    seen = []

    def load(block_id=None):
        seen.append(block_id)
        return scene((256, 256), seed=sum(block_id))

    image = da.map_blocks(load, chunks=((256,) * 40,) * 2, meta=np.empty((0, 0), np.float32))
    assert core.lee(image).shape == image.shape
    assert 0 < len(seen) <= 100


def die_once(chunk, flag, block_id=None):
    if block_id == (1, 1) and os.path.exists(flag):
        os.remove(flag)
        os._exit(1)
    time.sleep(0.05)
    return chunk


def test_cluster_that_loses_a_worker(tmp_path):
    image, flag = scene((600, 600)), tmp_path / "armed"
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster):
        chunks = da.from_array(image, chunks=200).map_blocks(
            die_once, str(flag), meta=image[:0, :0]
        )
        result, expected = core.despeckle(chunks), core.despeckle(image)
        assert_allclose(result.compute(), expected, rtol=1e-4)
        flag.touch()
        assert_allclose(result.compute(), expected, rtol=1e-4)
    assert not flag.exists()


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_multilook_averages_an_angle_band_as_it_is(wrap):
    angle = np.tile(np.linspace(30, 45, 330, dtype=np.float32), (200, 1))
    result = np.asarray(core.multilook(wrap(np.stack([angle, SCENE])), output_scale="db"))
    assert_allclose(result[0], angle.reshape(100, 2, 165, 2).mean(axis=(1, 3)), rtol=1e-6)
    assert_allclose(result[1], core.multilook(SCENE, output_scale="db"), atol=1e-4)
