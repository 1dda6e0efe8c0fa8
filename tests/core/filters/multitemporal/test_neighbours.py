"""Only near dates help, so a long series runs in batches and in bounded memory."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from series_support import planned, series_of
from support import db, enl, fields, speckle

from sar_despeckle import core
from sar_despeckle.core.filters.auto.prediction import View
from sar_despeckle.core.filters.multitemporal.neighbours import (
    DateTile,
    Neighbour,
    Neighbourhood,
    neighbour_weights,
)
from sar_despeckle.core.noise.model import NoiseModel
from sar_despeckle.core.reading.geometry import Window

LONG = series_of([fields((48, 56), size=8) ** 0.5] * 36)


def test_weights_fall_evenly_to_nothing():
    weights = neighbour_weights(dict.fromkeys(range(-10, 11), 1.0), 8)
    assert weights == {d * side: 1 - (d - 1) / 8 for d in range(1, 9) for side in (-1, 1)}
    assert sum(neighbour_weights(dict.fromkeys(range(40), 2.0), 99).values()) == pytest.approx(16)


def test_sums_equal_a_slow_version():
    levels = [1, 1.2, 0.36, 30, 1]
    stack = series_of([np.full((48, 48), level) for level in levels], 16)
    stack[1, 10:23, 7:30] = stack[4, 5, 5] = np.nan
    views = [View(np.sqrt(each)) for each in stack]
    tiles = [DateTile(view, 16, 1) for view in views]
    weights = {1: 1.0, 2: 0.8, 3: 0.6, 4: 0.4}
    seen = Neighbourhood.of(tiles[0], [Neighbour(tiles[n], n, w) for n, w in weights.items()])
    total, count = np.zeros((2, 48, 48))
    for row, column in np.ndindex(48, 48):
        for date, weight in weights.items():
            if np.isfinite(stack[date, row, column]):
                apart = 8.686 * abs(views[date].log_base - views[0].log_base)[row // 4, column // 4]
                share = weight * np.interp(apart, [3, 6], [1, 0])
                total[row, column] += (
                    share * stack[date, row, column] / views[date].base[row, column] ** 2
                )
                count[row, column] += share
    assert 1.6 < np.median(count) < 2 and not seen.counts[0].any()
    assert_allclose(seen.sums[1], total, atol=1e-4)
    assert_allclose(seen.counts[1], count, atol=1e-4)


@pytest.mark.parametrize(
    ("method", "neighbours"), [("learned", None), ("learned", 2), ("quegan", 3)]
)
def test_a_result_depends_on_no_date_beyond_twice_the_neighbours(method, neighbours):
    reach = neighbours or 8
    stack = LONG[: 4 * reach + 4]
    date = 2 * reach + 2
    whole = core.multitemporal(stack, method, neighbours=neighbours, scale="intensity")[date]

    def with_only(passes):
        part = stack[date - passes : date + passes + 1]
        return core.multitemporal(part, method, neighbours=neighbours, scale="intensity")[passes]

    assert_allclose(with_only(2 * reach), whole, rtol=1e-4)
    assert np.abs(with_only(reach - 1) / whole - 1).max() > 0.01


def test_quegan_uses_all_dates_of_a_long_series_unless_told_otherwise():
    stack = series_of(np.ones((20, 48, 48)))
    result = core.multitemporal(stack, "quegan", scale="intensity")
    # On flat ground the local means are nearly constant, so the formula gives the dates' mean.
    # That of only the near ones would be 0.4 dB off.
    assert db(result / stack.mean(axis=0)).std() < 0.25
    in_one_step = core.multitemporal(stack, "quegan", neighbours=20, scale="intensity")
    assert_allclose(result, in_one_step, rtol=1e-3)
    near = core.multitemporal(stack[:7], "quegan", neighbours=2, scale="intensity")
    assert enl(near[3]) == pytest.approx(5 * 4, rel=0.15)


@pytest.mark.parametrize(("method", "neighbours"), [("learned", 3), ("quegan", None)])
def test_dask_gives_the_same_results(method, neighbours):
    given = {"method": method, "neighbours": neighbours, "scale": "intensity"}
    lazy = core.multitemporal(da.from_array(LONG[:17], (1, 48, 56)), **given)
    assert isinstance(lazy, da.Array)
    assert_allclose(lazy.compute(), core.multitemporal(LONG[:17], **given), rtol=1e-4)


@pytest.mark.parametrize("neighbours", [0, -1, 2.5, "many"])
def test_neighbours_must_be_a_count(neighbours):
    with pytest.raises(core.ParameterError, match="NEIGHBOURS must be a whole number from 1"):
        core.multitemporal(LONG[:2], neighbours=neighbours)


def test_a_tile_of_a_long_series_takes_under_220_mb():
    """Two of them and QGIS's own 260 MB must stay under 800."""
    stack = np.full((48, 512, 512), np.nan, np.float32)
    stack[:, :48, :48] = [speckle((48, 48), seed=date) for date in range(48)]
    filtering = planned(stack, NoiseModel(4)).filtering
    _, plan, _ = filtering.plans([], None)
    # Dates that have no pixel in the tile skip the network, but take as much memory.
    stack[25:32, :, :] = np.nan
    tracemalloc.start()
    try:
        plan.compute(Window.whole(plan.kernel.tile_shape))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(plan.bands) == 32 and 100e6 < peak < 220e6
