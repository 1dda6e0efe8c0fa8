"""Check a water map's inputs against each other, and warn of what would make it wrong."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..maths.scipy_modules import ndimage
from ..messages import Message
from ..reading.geometry import Window
from .backscatter import Backscatter
from .options import CO_POLAR, CROSS_POLAR, KIND_NAMES
from .terrain import NO_CODE, SHADOW
from .threshold import LEVELS

# A DEM or a mask should cover the land, while many have no data at sea. This much may be missing
# along coasts and in voids.
_MOST_UNCOVERED = 0.1
# Even high mountains leave most of their ground in sight of a satellite.
_MOST_SHADOW = 0.5
# Between any two of the 21 dates of three OPERA stacks, rain, frost and crops move the median of
# the land by up to 4.8 dB.
_MOST_CHANGE_DB = 5.0
# One pixel in so many is enough for that median.
_CHANGE_STRIDE = 64
# What is left of the land in a wider flood is trees and houses, which the water brightens.
_LEAST_LAND = 0.1
# The noise floor of satellite radars is -30 dB or more. Where it was subtracted, calm water can
# average zero, but the noise still raises some pixel of a 9×9 window above this level.
_NO_ECHO_DB, _NO_ECHO_WINDOW = -37.0, 9
# Of the water. Chance leaves fewer such windows, and a swath's dark border has more.
_MOST_WITHOUT_ECHO = 0.005
# A threshold that marks less or more of the scene than this lies outside the band's values.
_MARKED_RANGE = (0.001, 0.95)
# Beyond this share of the pixels, the darkest value is not a chance minimum but a limit.
_CLIPPED_SHARE = 0.002


@dataclass
class Evidence:
    """Counts of pixels, which are gathered for each tile and added up."""

    valid: int = 0
    dark: int = 0
    land: int = 0
    without_echo: int = 0
    dry_without_echo: int = 0
    with_height: int = 0
    land_without_height: int = 0
    with_code: int = 0
    land_without_code: int = 0
    shadow: int = 0
    # A histogram of how many dB the dry date is brighter on land.
    changes: Counter[int] = field(default_factory=Counter)

    def add(self, other: Evidence) -> None:
        for name, count in vars(other).items():
            setattr(self, name, getattr(self, name) + count)

    def count_heights(self, heights: np.ndarray, is_land: np.ndarray) -> None:
        self.with_height = np.count_nonzero(np.nan_to_num(heights))
        self.land_without_height = int(np.isnan(heights[is_land]).sum())

    def count_codes(self, codes: np.ndarray, is_valid: np.ndarray, is_land: np.ndarray) -> None:
        has_code = is_valid & (codes < NO_CODE)
        self.with_code, self.shadow = int(has_code.sum()), int((codes[is_valid] == SHADOW).sum())
        self.land_without_code = int((is_land & ~has_code).sum())

    def count_changes(self, change: np.ndarray) -> None:
        some = change[::_CHANGE_STRIDE]
        self.changes.update(some[np.isfinite(some)].round().astype(int).tolist())


def lacks_echo(date: Backscatter, window: Window, values: np.ndarray) -> np.ndarray:
    """Where no pixel nearby reaches any noise floor. `values` are the window's despeckled ones.

    After an earlier filter, calm water without its noise floor has no echo either.
    """
    band = date.survey.band
    is_low = values < _NO_ECHO_DB
    if not is_low.any() or band.source.meta.was_despeckled:
        return np.zeros(window.shape, bool)
    has_echo = date.onto_map(band.read)(window) > band.encoding.gain * 10 ** (_NO_ECHO_DB / 10)
    return np.asarray(is_low & ~ndimage.maximum_filter(has_echo, _NO_ECHO_WINDOW))


def doubts_of_date(
    seen: Evidence, date: Backscatter, without_echo: int, level: float
) -> Iterator[Message]:
    """Of the flood's date or the dry one. `level` is its threshold."""
    if without_echo > _MOST_WITHOUT_ECHO * seen.dark:
        yield Message(
            "{layer} is below {limit:g} dB on {share:.1%} of the scene, which is taken for water. "
            "That is far under a radar's noise floor, and is probably the swath's dark border.",
            "set {EXTENT} to leave it out",
            "declare those values as no-data in the layer's transparency properties",
            layer=date.layer,
            share=without_echo / seen.valid,
            limit=_NO_ECHO_DB,
        )
    values = date.survey.values
    lowest = values.min() / date.survey.band.encoding.gain
    is_clipped = _CLIPPED_SHARE < (values == values.min()).mean() < 1
    # Where clipped water became no-data, the survey has said so.
    if is_clipped and lowest >= 10 ** (level / 10) and "ZEROS" not in date.log.advised:
        yield Message(
            "{layer} is clipped at {clip:.1f} dB, and water is darker than {level:g} dB, so its "
            "water is clipped away.",
            "download it in linear units",
            "set {THRESHOLD} a little above {clip:.1f}",
            layer=date.layer,
            clip=10 * np.log10(lowest),
            level=level,
        )


def doubts_of_threshold(seen: Evidence, kind: str, given: float) -> Iterator[Message]:
    """A usual threshold may well find a scene all dry or all water, so only others are doubted."""
    levels, marked = LEVELS[kind], seen.dark / (seen.valid or 1)
    is_below = given < levels.lowest and marked < _MARKED_RANGE[0]
    if kind == CO_POLAR and LEVELS[CROSS_POLAR].lowest <= given <= levels.lowest:
        text = "{THRESHOLD} is low for a co-polar band, and may have been meant for VH or HV."
        yield Message(text, "if so, set {POLARISATION}")
    elif is_below or (given > levels.highest and marked > _MARKED_RANGE[1]):
        yield Message(
            "{THRESHOLD} is {given:g} dB, which is {side} nearly all of this band's values. In a "
            "calibrated {kind} band, water usually ends near {usual:g} dB.",
            "correct it",
            "leave it unset",
            given=given,
            side="below" if is_below else "above",
            kind=KIND_NAMES[kind],
            usual=levels.usual,
        )


def doubts_of_dem(seen: Evidence) -> Iterator[Message]:
    remedy = "pick a DEM that covers the scene"
    if not seen.with_height:
        text = "{DEM} holds only no-data or zeros under the image, so no slope is ruled out."
        yield Message(text, remedy)
    elif seen.land_without_height > _MOST_UNCOVERED * seen.land:
        text = "{DEM} has no heights under {share:.0%} of the land, where shadow passes for water."
        yield Message(text, remedy, share=seen.land_without_height / seen.land)


def doubts_of_mask(seen: Evidence) -> Iterator[Message]:
    if seen.shadow > _MOST_SHADOW * seen.with_code:
        yield Message(
            "{MASK} is 1 on {share:.0%} of the scene. That value means radar shadow here, so this "
            "ground is marked as “cannot be seen”.",
            "if it means valid ground, reclassify the mask so that valid ground is 0",
            share=seen.shadow / seen.valid,
        )
    elif seen.land_without_code > _MOST_UNCOVERED * seen.land:
        text = "{MASK} has no data under {share:.0%} of the land, where shadow passes for water."
        remedy = "pick the mask that was made with this image"
        yield Message(text, remedy, share=seen.land_without_code / seen.land)


def doubts_of_dry_level(seen: Evidence) -> Iterator[Message]:
    if seen.changes and seen.land >= _LEAST_LAND * seen.valid:
        steps, counts = np.array(sorted(seen.changes.items())).T
        median = steps[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
        if abs(median) > _MOST_CHANGE_DB:
            yield Message(
                "Dry land is {change} dB {side} in {BEFORE} than on the flood's date, which is "
                "more than weather and season explain. The flood is then {effect}.",
                "check that both dates have the same calibration, scale and polarisation",
                change=abs(median),
                side="brighter" if median > 0 else "darker",
                effect="overstated" if median > 0 else "missed",
            )
