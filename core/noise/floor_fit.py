"""Find the noise floor blind, from how the deviation of flat blocks follows their mean."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..maths.blocks import Blocks, skewness
from ..maths.scipy_modules import optimize, special
from ..reading.geometry import Shape
from ..reading.sample import Sample
from ..reading.scales import to_amplitude
from .fine_texture import LogSkewness
from .segmentation import (
    MOST_SMALL_AREA,
    SMALL_SIDE,
    SMALL_STEP,
    groups_by_level,
    mean_correlation,
    without_structure,
)
from .speckle import log_skewness
from .speckle_fit import SpeckleFit

# Separate blocks for a level: 1,024 pixels, which give its deviation to a few percent.
_MIN_BLOCKS = 4
# Lower than for the looks, as noise removal clips up to 63% of single-look water.
_MIN_VARYING = 0.25
# The darkest ground must be this much rougher than speckle of its level, and by so many errors.
# A smaller floor hardly changes what a filter does.
_MIN_EXCESS, _MIN_SIGMAS = 1.2, 3.5
# Levels within this factor, 4 dB, cannot tell a floor from fewer looks.
_MIN_CONTRAST = 2.5
# Levels within this factor of the darkest show a floor about as clearly as it does.
_DARK_RANGE = 1.5
# Ground at this many floors shows 4/9 of the looks. Below it, they would mostly be extrapolated.
_WELL_ABOVE = 2.0
# A floor adds dark pixels to dark ground, while texture and banks add bright ones. So that ground's
# logarithm must be more skewed than speckle's, by this factor. With the second, the skewness
# shows a floor even where there is no bright ground to compare with.
_LEAST_SKEWNESS, _SURE_SKEWNESS = 1.1, 1.3
# Unclipped noise whose shape shows this share of the usual looks, or more, bears them out.
_NEAR_USUAL = 0.75
# Real ground is taken to be never flat to better than this share of its deviation.
_LEAST_ERROR = 0.03
# With this share of the pixels at or below zero, ground of a single level has a floor too. Cubic
# resampling leaves fewer, and water at 4.4 looks has more until it is about as bright as the floor.
_CLIPPED_SHARE = 0.1
# The lower quartile of a Gaussian, in standard deviations below its centre.
_QUARTILE = 0.67
# The floor's map: regions along a side, nodes along a side, and the separate blocks of water that
# a region needs. More regions follow the floor more closely, and each is less certain.
_REGIONS, _NODES, _MIN_REGION_BLOCKS = 6, 24, 12
# The most that a region's floor may differ from the scene's: 9 dB.
_MOST_DRIFT = 8.0
# The darkest blocks whose pixels are examined. This bounds the time.
_MOST_BLOCKS = 400
# Levels above the floor, in floors.
_SIGNALS = np.concatenate([[0], np.geomspace(1e-2, 1e7, 120)])


@dataclass(frozen=True)
class FloorCurve:
    """The deviation of (signal + floor) × speckle − floor, cut off below `clip`."""

    floor: float
    looks: float
    clip: float

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        looks, level = self.looks, self.floor * (1 + _SIGNALS)
        cut = max(self.floor + self.clip, 0) / level
        below, first, second = (special.gammainc(looks + n, looks * cut) for n in range(3))
        mean = cut * below + 1 - first
        square = cut**2 * below + (1 - second) * (1 + 1 / looks)
        deviation = np.sqrt(np.maximum(square - mean**2, 1e-12))
        return level * mean, level * deviation, deviation / mean * math.sqrt(looks)

    def deviation(self, mean: np.ndarray) -> np.ndarray:
        with_floor = np.maximum(mean + self.floor, 1e-30)
        if not self.floor:
            return np.asarray(with_floor / math.sqrt(self.looks))
        kept = np.interp(with_floor, self._moments[0], self._moments[2])
        return np.asarray(with_floor * kept / math.sqrt(self.looks))

    def at_zero(self, mean: float) -> float:
        """Roughly, the share of the pixels that are not positive where this is the mean."""
        return float(special.gammainc(self.looks, self.looks / max(1 + mean / self.floor, 1)))

    @property
    def trusted_above(self) -> float:
        """In floors, the level with the floor added from which speckle shows its true looks."""
        levels, _, kept = self._moments
        return max(float(levels[np.argmax(kept > 0.975)]) / self.floor, 2.0)


@dataclass(frozen=True)
class FloorFit:
    curve: FloorCurve
    # The evidence: the mean and deviation of flat ground, at each level.
    means: np.ndarray
    deviations: np.ndarray
    darkest: Blocks
    # The floor over the scene, on a coarse grid.
    nodes: np.ndarray
    # Whether the looks were assumed, as no flat ground lies well above the floor.
    is_guess: bool


class _Levels:
    """Flat ground's mean and log deviation at each level, with the latter's error."""

    def __init__(self, groups: list[Blocks], speckle: SpeckleFit, shift: float) -> None:
        self.groups = groups
        kept = 1 - mean_correlation(speckle.model.autocorrelation, SMALL_SIDE)
        scatter = math.sqrt(speckle.pixels_per_sample * (1 + 1 / speckle.looks) / 2) / SMALL_SIDE
        self.means = np.array([np.median(group.mean) for group in groups])
        # Texture only adds variance, so the lower quartile stands for a level.
        ratios = [np.percentile(each.variance / (each.mean + shift) ** 2, 25) for each in groups]
        self.logs = np.log(np.sqrt(np.divide(ratios, kept)) * (self.means + shift))
        self.logs += (_QUARTILE + scatter) * scatter
        counts = np.array([group.separate for group in groups])
        self.errors = np.hypot(1.2 * scatter / np.sqrt(counts), _LEAST_ERROR)

    def add(self, speckle: SpeckleFit) -> None:
        """The variogram's own level, which is measured free of texture."""
        place = max(int(np.searchsorted(self.means, speckle.level)), 1)
        error = math.hypot(1 / math.sqrt(speckle.independent_samples), 2 * _LEAST_ERROR)
        self.means = np.insert(self.means, place, speckle.level)
        self.logs = np.insert(self.logs, place, math.log(speckle.level / math.sqrt(speckle.looks)))
        self.errors = np.insert(self.errors, place, error)

    def misfit(self, curve: FloorCurve) -> np.ndarray:
        return np.asarray(self.logs - np.log(curve.deviation(self.means)))

    def envelope(self, curve: FloorCurve) -> tuple[float, FloorCurve]:
        """The loss, and the curve with the looks that make it the levels' lower envelope."""
        misfit = self.misfit(curve)
        shifts = np.linspace(misfit.min() - 0.05, np.median(misfit) + 0.05, 30)
        scores = (misfit - shifts[:, None]) / self.errors
        # Texture raises a level above the curve, so misfits on that side count for less.
        losses = np.where(scores < 0, scores**2, 2 * np.log1p(scores**2 / 2)).sum(axis=1)
        looks = min(max(curve.looks * math.exp(-2 * shifts[losses.argmin()]), 0.5), 1000)
        return float(losses.min()), dataclasses.replace(curve, looks=looks)


def fit_floor(
    sample: Sample, speckle: SpeckleFit, shape: Shape, usual_looks: float
) -> FloorFit | None:
    """None unless dark ground is clearly rougher than the bright, as a floor makes it."""
    if speckle.model.correlation_area > MOST_SMALL_AREA:
        return None
    flat = without_structure(intensity_blocks(sample), speckle.model.autocorrelation)
    # Saturation makes bright ground smooth, which would pass for a floor under all the rest.
    flat = flat[~flat.is_saturated]
    if len(flat) < _MIN_BLOCKS:
        return None
    pixels = flat[np.argsort(flat.mean)[: max(len(flat) // 50, 40)]].thinned(200).filled
    clip = float(np.percentile(pixels, 0.05))
    # Dark ground's mean may be negative, so levels are counted from the lowest value.
    shift = max(-clip, 0.0)
    flat = flat[flat.mean + shift > 0]
    groups = groups_by_level(flat, flat.mean + shift, _MIN_BLOCKS)
    if not groups:
        return None
    levels = _Levels(groups, speckle, shift)
    darkest = groups[0].thinned(_MOST_BLOCKS)
    bright = _MIN_CONTRAST * (levels.means[0] + shift) - shift
    if levels.means[-1] >= bright:
        levels.add(speckle)
        curve = _best_curve(levels, speckle.looks, clip, shift)
        if curve and (_has_its_zeros(darkest, curve) or _skewness_share(darkest) > _LEAST_SKEWNESS):
            nodes = _floor_map(flat, speckle, curve, shift, sample, shape)
            return FloorFit(curve, levels.means, np.exp(levels.logs), darkest, nodes, False)
    # The darkest blocks alone may be those that a river crosses.
    dark = flat[flat.mean + shift < _DARK_RANGE * (levels.means[0] + shift)].thinned(_MOST_BLOCKS)
    if _is_cut_off(pixels, clip) or _has_dark_tail(dark, flat[flat.mean >= bright]):
        usual = FloorCurve(0.0, usual_looks, clip)
        return _fit_at_the_floor(levels, darkest, usual, shift, speckle.model.correlation_area)
    return None


def _fit_at_the_floor(
    levels: _Levels, darkest: Blocks, usual: FloorCurve, shift: float, correlation_area: float
) -> FloorFit | None:
    """Without smoother bright ground to compare with, the looks come from the noise's shape.

    A subtraction leaves the skewness at 2/√L. Texture and clipping raise it, so it gives a lower
    limit for the looks. If that is below the `usual` looks, those are assumed.
    """
    # The skewness of n independent samples falls short by a factor of about 1 + 6/n.
    shortfall = 1 + 6 * correlation_area / SMALL_SIDE**2
    shown = 4 / max(shortfall * skewness(darkest.filled.astype(float)), 1e-3) ** 2
    curve = dataclasses.replace(usual, looks=min(max(shown, usual.looks), 2 * usual.looks))
    if levels.misfit(usual).min() < 0 or levels.misfit(curve)[0] < math.log(_MIN_EXCESS):
        return None
    curve = dataclasses.replace(curve, floor=_floor_of(levels, curve, shift))
    is_clipped = _is_cut_off(darkest.filled, curve.clip)
    is_guess = shown < usual.looks * (1 if is_clipped else _NEAR_USUAL)
    nodes = np.full((1, 1), curve.floor)
    return FloorFit(curve, levels.means, np.exp(levels.logs), darkest, nodes, is_guess)


def intensity_blocks(sample: Sample) -> Blocks:
    blocks = Blocks.of(sample.values(), SMALL_SIDE, SMALL_STEP)
    return blocks[blocks.varying > _MIN_VARYING]


def _centres(blocks: Blocks, sample: Sample) -> np.ndarray:
    """The rows and the columns of the scene at which the middles of the sample's blocks lie."""
    corners = np.array([(window.top, window.left) for window in sample])[blocks.part].T
    return np.asarray(corners + (blocks.top, blocks.left) + blocks.side // 2)


def _is_cut_off(pixels: np.ndarray, clip: float) -> bool:
    """Whether more pixels are negative or clipped than speckle without a floor could have."""
    single_look = -math.expm1(-clip / float(pixels.mean())) if clip > 0 else 0.0
    return bool((pixels <= max(clip, 0)).mean() - single_look > _CLIPPED_SHARE)


def _has_its_zeros(darkest: Blocks, curve: FloorCurve) -> bool:
    """Whether it holds a third of the negative or clipped values that the curve predicts."""
    expected = curve.at_zero(float(np.median(darkest.mean)))
    return bool((darkest.filled <= max(curve.clip, 0)).mean() > max(expected / 3, 0.01))


def _has_dark_tail(dark: Blocks, bright: Blocks) -> bool:
    """Whether all dark ground, and no other, has too many dark pixels.

    Narrow rivers add them to some blocks only, and cubic resampling adds them everywhere.
    """
    if _skewness_share(dark, of_most=True) < _SURE_SKEWNESS:
        return False
    return not bright or _skewness_share(bright.thinned(_MOST_BLOCKS)) < _SURE_SKEWNESS


def _skewness_share(blocks: Blocks, of_most: bool = False) -> float:
    """Their log-skewness, over that of plain speckle which is as rough.

    It is their mean's, or the least that surely holds `of_most` blocks.
    """
    in_a_column = to_amplitude(blocks.filled).reshape(-1, SMALL_SIDE)
    amplitude = Blocks.of([in_a_column], SMALL_SIDE, SMALL_SIDE)
    amplitude = dataclasses.replace(amplitude[amplitude.mean > 0], overlap=blocks.overlap)
    if not amplitude:
        return 0.0
    found = LogSkewness.of(amplitude)
    value = min(found.value - 2 * found.error, found.quartile) if of_most else found.value
    return value / log_skewness(1 / float(np.median(blocks.variation)))


def _best_curve(levels: _Levels, looks: float, clip: float, shift: float) -> FloorCurve | None:
    darkest = float(levels.means[0])
    # Most scenes end here: their darkest ground is as smooth as any.
    plain = levels.misfit(FloorCurve(0.0, looks, clip))
    excess = plain[0] - np.min(plain[1:] + levels.errors[1:])
    if excess < max(math.log(_MIN_EXCESS), _MIN_SIGMAS * levels.errors[0]):
        return None
    curve = FloorCurve(darkest + shift, max(looks, 1), clip)
    # The loss has several minima, so it is searched on ever finer grids.
    for spread, count in ((20.0, 25), (1.6, 15), (1.15, 15)):
        floors = curve.floor * np.geomspace(1 / spread, spread, count)
        tried = [levels.envelope(dataclasses.replace(curve, floor=each)) for each in floors]
        curve = min(tried, key=lambda pair: pair[0])[1]
    return curve if _explains_darkest(curve, levels) and _shows_its_looks(curve, levels) else None


def _shows_its_looks(curve: FloorCurve, levels: _Levels) -> bool:
    """Whether the smoothest level is well above the floor. Near it, floor and looks trade off."""
    smoothest = levels.means[np.argmax(levels.means / np.exp(levels.logs))]
    return bool(smoothest > _WELL_ABOVE * curve.floor)


def _explains_darkest(curve: FloorCurve, levels: _Levels) -> bool:
    """Texture, or a zone with far fewer looks, leaves the darkest ground well above the curve."""
    bare = FloorCurve(0.0, curve.looks, curve.clip)
    gain = float(np.log(curve.deviation(levels.means) / bare.deviation(levels.means))[0])
    return bool(levels.misfit(curve)[0] < max(0.5 * gain, 2 * levels.errors[0]))


def _floor_of(levels: _Levels, curve: FloorCurve, shift: float) -> float:
    """The floor that gives the darkest level its deviation, with the curve's looks."""
    low, high = (math.log(max(levels.means[0] + shift, 1e-30)) + step for step in (-5, 5))

    def excess(log_floor: float) -> float:
        return float(levels.misfit(dataclasses.replace(curve, floor=math.exp(log_floor)))[0])

    if excess(low) <= 0 or excess(high) >= 0:
        return math.exp(low if excess(low) <= 0 else high)
    return math.exp(optimize.brentq(excess, low, high, xtol=1e-3))


def _floor_map(
    flat: Blocks, speckle: SpeckleFit, curve: FloorCurve, shift: float, sample: Sample, shape: Shape
) -> np.ndarray:
    """A smooth surface through the floors of the regions with dark water, if they differ."""
    dark = flat[flat.mean < 1.5 * curve.floor]
    down, across = _centres(dark, sample) / np.reshape(shape, (2, 1))
    regions = (down * _REGIONS).astype(int) * _REGIONS + (across * _REGIONS).astype(int)
    found, level = [], np.full((1, 1), curve.floor)
    for region in np.unique(regions):
        inside = regions == region
        group = dark[inside]
        if group.separate < _MIN_REGION_BLOCKS:
            continue
        levels = _Levels([group], speckle, max(shift, curve.floor))
        floor = _floor_of(levels, curve, shift)
        error = 1.5 * levels.errors[0] * (1 + max(levels.means[0], 0) / floor)
        found.append((down[inside].mean(), across[inside].mean(), math.log(floor), error))
    if len(found) < 2:
        return level
    ys, xs, logs, errors = np.transpose(found)
    logs = np.clip(logs, *np.log(curve.floor * np.array([1 / _MOST_DRIFT, _MOST_DRIFT])))
    if (logs - 2 * errors).max() < (logs + 2 * errors).min() + math.log(_MIN_EXCESS):
        return level
    places = (np.arange(_NODES) + 0.5) / _NODES
    squares = (places[:, None, None] - ys) ** 2 + (places[:, None] - xs) ** 2
    weights = 1 / (errors * (squares + (0.6 / _REGIONS) ** 2)) ** 2
    return np.asarray(np.exp((weights * logs).sum(axis=2) / weights.sum(axis=2)))
