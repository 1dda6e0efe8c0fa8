"""Lift a scene whose dark ground is still negative when its noise floor, if any, is added back.

That happens if the floor was missed, given as 0, or is too low in places. A kernel that works on
amplitude or on logarithms would clamp those pixels, and make water several dB too bright. The lift
is added and taken off as a floor is, but it is no estimate of one, and is not put on record.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..maths.blocks import Blocks
from ..reading.geometry import Shape
from ..reading.sample import Sample
from .floor import Floor
from .segmentation import MIN_VARYING, SMALL_SIDE

# Ground needs a lift if a square of one of these sides has that share of negative pixels. Water as
# bright as its floor has 13% at 4.4 looks. Cubic resampling of a single look leaves 6% on ground of
# any level, and by chance more in a small square.
_NEGATIVE_SHARES = {SMALL_SIDE: 0.25, 48: 0.1}
# Pixels within this many of their square's deviations below zero do not count. A bright target
# rings, and leaves many such around it.
_RINGING = 0.05
# This percentage of those squares' negative pixels stay negative, so that no stray sets the lift.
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
    negatives = []
    for side, share in _NEGATIVE_SHARES.items():
        blocks = _varying_blocks(parts, side)
        is_negative = blocks.pixels < -_RINGING * np.sqrt(blocks.variance)[:, None, None]
        dark = blocks.pixels[is_negative.mean(axis=(1, 2)) >= share]
        negatives.append(dark[dark < 0])
    depths = -np.concatenate(negatives)
    if not depths.size:
        return 0.0
    variances = _varying_blocks(parts, SMALL_SIDE).variance
    calmest = math.sqrt(np.percentile(variances, _CALMEST_PERCENT))
    return min(float(np.percentile(depths, 100 - _LEFT_PERCENT)), _MOST_DEVIATIONS * calmest)


def _varying_blocks(parts: list[np.ndarray], side: int) -> Blocks:
    """Fill that nobody declared may be negative too, but it is constant."""
    blocks = Blocks.of(parts, side, side)
    return blocks[blocks.varying > MIN_VARYING]
