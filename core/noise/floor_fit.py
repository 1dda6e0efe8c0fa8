"""Find the noise floor blind, from how the deviation of flat ground follows its mean.

Speckle's deviation is in proportion to the level. Where a floor was subtracted it is in proportion
to the level plus the floor, so dark ground is too rough. `fit_floor` gathers the flat ground by
level, and tries two methods in turn. Each needs all of its conditions.

1. Against bright ground, as on a coast. This measures both the floor and the looks.
   - Some flat ground is 4 dB brighter than the darkest.
   - The darkest is 20% rougher, for its level, than the smoothest of the rest.
   - The curve that fits the levels best explains that, and has smooth ground well above its floor.
   - The darkest ground has some of the dark pixels that a subtraction leaves.

2. On dark ground alone, as on open water or beside textured land. This mostly assumes the looks.
   - The dark ground has so many dark pixels that only a subtraction explains them.
   - It is 20% rougher than speckle of the product's usual looks, and no level is smoother.

Otherwise there is no floor.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..maths.blocks import Blocks, skewness
from ..reading.geometry import Shape
from ..reading.sample import Sample
from . import floor_signs
from .floor_curve import FloorCurve
from .floor_levels import FlatGround, Levels, flat_ground_of
from .floor_map import floor_map
from .segmentation import MOST_SMALL_AREA
from .speckle_fit import SpeckleFit

# Levels within this factor, 4 dB, cannot tell a floor from fewer looks.
_MIN_CONTRAST = 2.5
# The darkest ground must be this much rougher than speckle of its level, and by so many standard
# errors. A smaller floor hardly changes what a filter does.
_MIN_EXCESS = 1.2
_MIN_SIGMAS = 3.5
# Ground at this many floors shows 4/9 of the looks. Below it, they would mostly be extrapolated.
_WELL_ABOVE = 2.0
# Unclipped noise whose shape shows this share of the usual looks, or more, bears them out. On real
# flood water, `tools/calibrate --rules` finds this to spare needless warnings and to hide no error.
_NEAR_USUAL = 0.75
# The fit has several minima, so the floor is sought on ever finer grids. Each reaches this factor
# either side of the best floor so far, in so many steps.
_GRIDS = ((20.0, 25), (1.6, 15), (1.15, 15))


@dataclass(frozen=True)
class FloorFit:
    curve: FloorCurve
    # The floor over the scene, on a coarse grid.
    nodes: np.ndarray
    # Whether the looks were assumed, as no flat ground lies well above the floor.
    is_guess: bool
    # The evidence: how rough flat ground is at each level, and the darkest level's blocks.
    levels: Levels
    darkest: Blocks


def fit_floor(
    sample: Sample, speckle: SpeckleFit, shape: Shape, usual_looks: float
) -> FloorFit | None:
    """The floor of a scene of that `shape`, whose `speckle` was measured as if it had none."""
    if speckle.model.correlation_area > MOST_SMALL_AREA:
        return None
    ground = flat_ground_of(sample, speckle)
    if ground is None:
        return None
    if ground.levels.means[-1] >= ground.times_darkest(_MIN_CONTRAST):
        ground = dataclasses.replace(ground, levels=ground.levels.with_level_of(speckle))
        curve = _against_bright_ground(ground, speckle.looks)
        if curve is not None:
            nodes = floor_map(ground, speckle, curve, sample, shape)
            return FloorFit(curve, nodes, False, ground.levels, ground.darkest)
    return _on_dark_ground_alone(ground, usual_looks, speckle.model.correlation_area)


def _against_bright_ground(ground: FlatGround, looks: float) -> FloorCurve | None:
    """The first method. The search starts from the `looks` that were measured without a floor."""
    levels = ground.levels
    # Most scenes end here.
    if not _darkest_is_roughest(levels, FloorCurve(0.0, looks, ground.clip)):
        return None
    curve = _best_curve(ground, looks)
    if not _explains_darkest(curve, levels) or not _shows_its_looks(curve, levels):
        return None
    darkest = ground.darkest
    if floor_signs.has_its_zeros(darkest, curve) or floor_signs.is_skewed_dark(darkest):
        return curve
    return None


def _darkest_is_roughest(levels: Levels, plain: FloorCurve) -> bool:
    """Whether it is clearly rougher, for its level, than the smoothest of the other levels."""
    excess = levels.excess(plain)
    smoothest = np.min(excess[1:] + levels.errors[1:])
    return bool(excess[0] - smoothest >= max(math.log(_MIN_EXCESS), _MIN_SIGMAS * levels.errors[0]))


def _best_curve(ground: FlatGround, looks: float) -> FloorCurve:
    """The floor and the looks whose curve is the lower envelope of the levels."""
    curve = FloorCurve(float(ground.levels.means[0]) + ground.shift, max(looks, 1), ground.clip)
    for reach, steps in _GRIDS:
        fits = [
            _with_best_looks(dataclasses.replace(curve, floor=floor), ground.levels)
            for floor in curve.floor * np.geomspace(1 / reach, reach, steps)
        ]
        curve, _ = min(fits, key=lambda fit: fit[1])
    return curve


def _with_best_looks(curve: FloorCurve, levels: Levels) -> tuple[FloorCurve, float]:
    """The curve moved up or down to lie just under the levels, and the loss of that fit."""
    excess = levels.excess(curve)
    moves = np.linspace(excess.min() - 0.05, np.median(excess) + 0.05, 30)
    scores = (excess - moves[:, None]) / levels.errors
    # Texture raises a level above the curve, so misfits on that side count for less.
    losses = np.where(scores < 0, scores**2, 2 * np.log1p(scores**2 / 2)).sum(axis=1)
    looks = curve.looks * math.exp(-2 * moves[losses.argmin()])
    return dataclasses.replace(curve, looks=min(max(looks, 0.5), 1000)), float(losses.min())


def _explains_darkest(curve: FloorCurve, levels: Levels) -> bool:
    """Texture, or a zone with far fewer looks, leaves the darkest ground well above the curve."""
    left = levels.excess(curve)[0]
    explained = levels.excess(dataclasses.replace(curve, floor=0.0))[0] - left
    return bool(left < max(explained / 2, 2 * levels.errors[0]))


def _shows_its_looks(curve: FloorCurve, levels: Levels) -> bool:
    """Whether the smoothest level is well above the floor. Near it, floor and looks trade off."""
    smoothest = levels.means[np.argmax(levels.means / levels.deviations)]
    return bool(smoothest > _WELL_ABOVE * curve.floor)


def _on_dark_ground_alone(
    ground: FlatGround, usual_looks: float, correlation_area: float
) -> FloorFit | None:
    """The second method. The floor is the one that makes the darkest level as rough as it is."""
    levels = ground.levels
    shown_looks = _looks_by_skewness(ground.darkest, correlation_area)
    looks = min(max(shown_looks, usual_looks), 2 * usual_looks)
    plain = FloorCurve(0.0, looks, ground.clip)
    if not _is_too_rough(levels, plain):
        return None
    if _has_smoother_level(levels, dataclasses.replace(plain, looks=usual_looks)):
        return None
    is_cut_off = floor_signs.is_cut_off(ground)
    bright = ground.blocks[ground.blocks.mean >= ground.times_darkest(_MIN_CONTRAST)]
    if not is_cut_off and not floor_signs.has_dark_tail(ground, bright):
        return None
    curve = dataclasses.replace(plain, floor=levels.floor_of_darkest(plain, ground.shift))
    is_guess = shown_looks < usual_looks and not _bears_out(shown_looks / usual_looks, is_cut_off)
    return FloorFit(curve, np.full((1, 1), curve.floor), is_guess, levels, ground.darkest)


def _looks_by_skewness(blocks: Blocks, correlation_area: float) -> float:
    """A lower limit. A subtraction leaves the skewness at 2/√L; texture and clipping raise it."""
    # The skewness of n independent samples falls short by a factor of about 1 + 6/n.
    shortfall = 1 + 6 * correlation_area / blocks.side**2
    return 4 / max(shortfall * skewness(blocks.filled), 1e-3) ** 2


def _is_too_rough(levels: Levels, plain: FloorCurve) -> bool:
    """Whether the darkest level is clearly rougher than `plain` speckle."""
    return bool(levels.excess(plain)[0] >= math.log(_MIN_EXCESS))


def _has_smoother_level(levels: Levels, usual: FloorCurve) -> bool:
    """Ground that is smoother than the `usual` speckle shows that those are not the looks."""
    return bool(levels.excess(usual).min() < 0)


def _bears_out(share_of_usual: float, is_cut_off: bool) -> bool:
    """Whether looks shown by the skewness are near enough to the usual ones to need no warning."""
    return not is_cut_off and share_of_usual >= _NEAR_USUAL
