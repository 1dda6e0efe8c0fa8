"""Let a noise floor vary over the scene, as it does across a swath, where water shows that."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..maths.blocks import Blocks
from ..reading.geometry import Shape
from ..reading.sample import Sample
from .floor_curve import FloorCurve
from .floor_levels import FlatGround, Levels
from .speckle_fit import SpeckleFit

# Regions along a side of the scene. More follow the floor more closely, and each is less certain.
_REGIONS = 6
# A region needs this many separate blocks of water: ground darker than this many floors.
_MIN_BLOCKS = 12
_WATER_BELOW = 1.5
# The most that a region's floor may differ from the scene's: 9 dB.
_MOST_DRIFT = 8.0
# Regions must differ by this factor, beyond two errors each. Less hardly changes what filters do,
# and without a map the one number on record is enough to repeat the run.
_MIN_DRIFT = 1.2
# The map's nodes along a side.
_NODES = 24
# Within this share of the scene's side, the distance to a region hardly changes its weight.
_SMOOTHING = 0.6 / _REGIONS


class _Region(NamedTuple):
    # The middle of its water, as shares of the scene's height and width.
    down: float
    across: float
    log_floor: float
    error: float


def floor_map(
    ground: FlatGround, speckle: SpeckleFit, curve: FloorCurve, sample: Sample, shape: Shape
) -> np.ndarray:
    """A smooth surface through the floors of the regions; one node, unless they clearly differ."""
    regions = _regions_with_water(ground, speckle, curve, sample, shape)
    if len(regions) < 2 or not _differ(regions):
        return np.full((1, 1), curve.floor)
    return _surface(regions)


def _regions_with_water(
    ground: FlatGround, speckle: SpeckleFit, curve: FloorCurve, sample: Sample, shape: Shape
) -> list[_Region]:
    water = ground.blocks[ground.blocks.mean < _WATER_BELOW * curve.floor]
    down, across = _centres(water, sample) / np.reshape(shape, (2, 1))
    numbers = (down * _REGIONS).astype(int) * _REGIONS + (across * _REGIONS).astype(int)
    regions = []
    for number in np.unique(numbers):
        is_inside = numbers == number
        blocks = water[is_inside]
        if blocks.separate < _MIN_BLOCKS:
            continue
        level = Levels.of([blocks], speckle, max(ground.shift, curve.floor))
        floor = level.floor_of_darkest(curve, ground.shift)
        # The deviation tells signal plus floor, so brighter water leaves the floor less certain.
        error = 1.5 * level.errors[0] * (1 + max(level.means[0], 0) / floor)
        floor = min(max(floor, curve.floor / _MOST_DRIFT), curve.floor * _MOST_DRIFT)
        middle = down[is_inside].mean(), across[is_inside].mean()
        regions.append(_Region(*middle, math.log(floor), error))
    return regions


def _centres(blocks: Blocks, sample: Sample) -> np.ndarray:
    """The rows and the columns of the scene at which the middles of the sample's blocks lie."""
    corners = np.array([(window.top, window.left) for window in sample])[blocks.part].T
    return np.asarray(corners + (blocks.top, blocks.left) + blocks.side // 2)


def _differ(regions: list[_Region]) -> bool:
    highest = max(each.log_floor - 2 * each.error for each in regions)
    lowest = min(each.log_floor + 2 * each.error for each in regions)
    return highest - lowest >= math.log(_MIN_DRIFT)


def _surface(regions: list[_Region]) -> np.ndarray:
    """At each node the regions' geometric mean, with more weight on the near and the certain."""
    down, across, log_floors, errors = np.transpose(regions)
    places = (np.arange(_NODES) + 0.5) / _NODES
    squared_distances = (places[:, None, None] - down) ** 2 + (places[:, None] - across) ** 2
    weights = 1 / (errors * (squared_distances + _SMOOTHING**2)) ** 2
    return np.asarray(np.exp((weights * log_floors).sum(axis=2) / weights.sum(axis=2)))
