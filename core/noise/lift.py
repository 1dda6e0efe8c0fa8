"""Lift a scene whose dark ground is still negative when its noise floor, if any, is added back.

That happens if the floor was missed, given as 0, or is too low in places. A kernel that works on
amplitude or on logarithms would clamp those pixels, and make water several dB too bright. The lift
is added and taken off as a floor is, but it is no estimate of one, and is not put on record.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..maths.blocks import Blocks
from ..reading.geometry import Shape
from ..reading.sample import Sample
from .floor import Floor
from .segmentation import MIN_VARYING, SMALL_SIDE

# A block needs a lift if this share of its pixels lie this many deviations below zero. Water at
# half its floor has 16% at 4.4 looks, and 34% at one. Cubic resampling of a single look leaves 2%,
# and up to 11% in a block by chance.
_DEEP_SHARE = 0.12
_DEEP = 0.25
# This percentage of those blocks' negative pixels stay negative, so that no stray sets the lift.
_LEFT_PERCENT = 1
# The noise that was subtracted lies on all ground, with a deviation of floor/√looks. So the floor
# is at most this many deviations of the calmest ground, for up to 25 looks.
_MOST_DEVIATIONS = 5
_CALMEST_PERCENT = 5


def lifted(floor: Floor | None, sample: Sample, shape: Shape) -> Floor | None:
    """`floor`, raised until dark ground is positive. The `sample` does not have it added yet."""
    parts = [part + floor.at(window) if floor else part for window, part in sample.items()]
    lift = _needed_lift(parts) if any((part < 0).any() for part in parts) else 0.0
    if not lift:
        return floor
    return dataclasses.replace(floor or Floor(np.zeros((1, 1)), shape), lift=lift)


def _needed_lift(parts: list[np.ndarray]) -> float:
    blocks = Blocks.of(parts, SMALL_SIDE, SMALL_SIDE)
    blocks = blocks[blocks.varying > MIN_VARYING]
    deviations = np.sqrt(blocks.variance)
    is_deep = blocks.pixels < -_DEEP * deviations[:, None, None]
    dark = blocks.pixels[is_deep.mean(axis=(1, 2)) >= _DEEP_SHARE]
    if not dark.size:
        return 0.0
    depth = -np.percentile(dark[dark < 0], _LEFT_PERCENT)
    return float(min(depth, _MOST_DEVIATIONS * np.percentile(deviations, _CALMEST_PERCENT)))
