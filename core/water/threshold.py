"""The level in dB that parts water from land.

Otsu's threshold on a whole image always finds two classes, even in a desert or on open sea. So the
search starts from the usual level for the polarisation, and the scene moves it only within bounds:
by the tiles that clearly hold a shore (Martinis, Twele and Voigt 2009; Chini et al. 2017), or
without those, away from the one class that there is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .options import CO_POLAR, CROSS_POLAR, KIND_NAMES


@dataclass(frozen=True)
class Levels:
    lowest: float
    usual: float
    highest: float


# For Sentinel-1's sigma0. The usual levels lie above calm water and below nearly all land; -21 dB
# was chosen on labelled Sen1Floods11 chips (`tools/scoreboard floods` scores it). The bounds are
# half the 6 dB between the polarisations. But the cross-polar level may rise by only 1 dB, as bare
# fields and slopes that face away from the radar begin just above it.
LEVELS = {CROSS_POLAR: Levels(-24.0, -21.0, -20.0), CO_POLAR: Levels(-20.0, -17.0, -14.0)}

# Large enough for two histograms, and small enough that one shore fills it. Tiles overlap by half.
_TILE = 64
# Chini et al. ask for a tenth of the tile in each class, and for Ashman's D above 2. Cutting a
# single Gaussian in two at its mean already gives 2.65, so more is asked here.
_LEAST_SHARE, _LEAST_SEPARATION = 0.1, 3.0
# Two fields also make two classes. A shore's dark side is clearly below the usual level, and has
# under a quarter of the other side's power. Both are judgements: less lets dark fields pass as
# water, and more ignores rough water.
_WATER_MARGIN_DB, _LEAST_CONTRAST_DB = 1.0, 6.0
# The fewest whose median outvotes an odd one.
_FEWEST_SHORES = 3
# Raising the threshold should add only the rims of the water. If it adds over half as much again,
# it is taken to be marking land: one pond must not set the threshold for a dry province.
_MOST_GROWTH = 1.5
# A Gaussian class has 0.1% of its pixels beyond this many standard deviations.
_DEVIATIONS = 3.0
# Below any radar's noise floor. Subtracting that floor leaves a long tail, which is cut off here.
_DARKEST_DB = -35.0


@dataclass(frozen=True)
class Threshold:
    level: float
    # Why it is at that level, as a clause.
    reason: str
    # Whether enough tiles hold both water and land to have set it.
    has_shore: bool = False


def find_threshold(sample: Sequence[np.ndarray], kind: str) -> Threshold:
    """From windows of despeckled dB, with NaN for what cannot be water or cannot be seen."""
    levels = LEVELS[kind]
    sample = [np.maximum(each, _DARKEST_DB) for each in sample]
    found = (_shore(tile, levels.usual) for each in sample for tile in _tiles(each))
    shores = [each for each in found if each]
    values = np.concatenate([np.empty(0), *(each[~np.isnan(each)] for each in sample)])
    if len(shores) >= _FEWEST_SHORES:
        water, land = np.median(shores, axis=0)
        level = _between(water, land)
        reason = f"{len(shores)} tiles hold both water, at {water:.1f} dB, and land, at {land:.1f}"
        ceiling = float(np.quantile(values, min(_MOST_GROWTH * (values < levels.usual).mean(), 1)))
        if ceiling < min(level, levels.highest):
            level, reason = ceiling, f"{reason}, but a higher threshold would mark much dry ground"
    else:
        level, reason = _clear_of_one_class(values, levels.usual)
    bounded = round(min(max(level, levels.lowest), levels.highest), 1)
    limits = f"{levels.lowest:g} to {levels.highest:g}"
    return Threshold(
        bounded,
        f"{reason}. The usual {KIND_NAMES[kind]} level is {levels.usual:g} dB, and a scene can "
        f"move it within {limits}",
        has_shore=len(shores) >= _FEWEST_SHORES,
    )


def _tiles(window: np.ndarray) -> Iterator[np.ndarray]:
    """The valid values of each tile that is at least half full."""
    step = _TILE // 2
    for top in range(0, max(window.shape[0] - step, 1), step):
        for left in range(0, max(window.shape[1] - step, 1), step):
            # Despeckled neighbours are alike, so every other one will do.
            tile = window[top : top + _TILE : 2, left : left + _TILE : 2]
            values = tile[~np.isnan(tile)]
            if values.size >= step**2 / 2:
                yield values


def _shore(values: np.ndarray, usual: float) -> tuple[float, float] | None:
    """The medians of water and of land, if the tile clearly holds both."""
    dark, bright = _otsu_classes(values)
    water, land = float(np.median(dark)), float(np.median(bright))
    # Ashman's D is the distance between the means, over this.
    spread = np.sqrt((dark.var() + bright.var()) / 2)
    is_shore = (
        min(dark.size, bright.size) >= _LEAST_SHARE * values.size
        and bright.mean() - dark.mean() > _LEAST_SEPARATION * spread
        and water < min(usual - _WATER_MARGIN_DB, land - _LEAST_CONTRAST_DB)
    )
    return (water, land) if is_shore else None


def _otsu_classes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The split with the most variance between its classes (Otsu 1979), found without bins."""
    ordered = np.sort(values).astype(np.float64)
    below = np.arange(1, ordered.size)
    sums = np.cumsum(ordered - ordered.mean())[:-1]
    split = int(np.argmax(sums**2 / (below * (ordered.size - below)))) + 1
    return ordered[:split], ordered[split:]


def _between(water: float, land: float) -> float:
    """Midway in amplitude.

    Midway in dB best parts pure pixels. Midway in power is a pixel that is half water, as along
    shores and among plants. A flood has both sorts, and this lies between the two.
    """
    return float(20 * np.log10((10 ** (water / 20) + 10 ** (land / 20)) / 2))


def _clear_of_one_class(values: np.ndarray, usual: float) -> tuple[float, str]:
    """The usual level, unless it cuts into the class that fills most of the scene."""
    if not values.size:
        return usual, "no level ground is in sight"
    is_land = bool(np.median(values) >= usual)
    # The class's spread is measured on its far side, which the other class does not reach.
    own = values[(values >= usual) == is_land]
    middle, one_deviation_out = np.percentile(own, [50, 84 if is_land else 16])
    edge = float(middle - _DEVIATIONS * (one_deviation_out - middle))
    level, what = (min(usual, edge), "land") if is_land else (max(usual, edge), "water")
    return level, f"no clear shore was found, and most of the scene is {what}, at {middle:.1f} dB"
