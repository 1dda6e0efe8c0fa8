"""Seeded random crops of real scenes, which should have the looks of their whole scene."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from measure.common import read, shared

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import survey_array

from .scenes import random_for
from .trials import TOLERANCE, Outcome, Trial

# The group in the table, the files, their bands, and their scale.
_SCENES = (
    ("Floods, VV", "floods/*_S1Hand.tif", 1, "db"),
    ("Floods, VH", "floods/*_S1Hand.tif", 2, "db"),
    ("Terrain-corrected", "real/s1_rtc_gamma0_vv.tif", 1, "intensity"),
    ("Terrain-corrected", "real/opera_rtc_vh_series/*_202403*", 1, "intensity"),
    ("Single look", "real/s1_1look_amp_lely.tif", 1, "amplitude"),
    ("Single look", "real/s1_1look_series_*/date1.tif", 1, "amplitude"),
)
_SIDES = (96, 256)
# A crop's looks are right if they are within this share of its scene's.
_MOST_OFF = 1 / 3


@dataclass(frozen=True)
class Crop:
    group: str
    name: str
    values: np.ndarray
    scale: str
    scene_looks: float


def crops(seed: int, count: int, kinds: str = "") -> Iterator[Crop]:
    """`count` crops of each scene, of which at least half the pixels are valid."""
    for group, pattern, band, scale in _SCENES:
        if not re.search(kinds, group, re.IGNORECASE):
            continue
        for path in sorted(shared("data").glob(pattern)):
            values, name = read(path, band), f"{path.parent.name}/{path.name} {band}"
            looks = core.estimate_noise(values, scale=scale).looks
            random, found = random_for(seed, name, 0), 0
            while found < count:
                sides = np.minimum(random.randint(*_SIDES, size=2), values.shape)
                top, left = random.randint(np.subtract(values.shape, sides) + 1)
                part = values[top : top + sides[0], left : left + sides[1]]
                if np.isfinite(part).mean() >= 0.5:
                    found += 1
                    yield Crop(group, f"{name} at {top}, {left}", part, scale, looks)


def crop_trials(seed: int, count: int, kinds: str = "") -> Iterator[Trial]:
    return map(_trial, crops(seed, count, kinds))


def _trial(crop: Crop) -> Trial:
    survey = survey_array(crop.values, scale=crop.scale)

    def run() -> Outcome:
        try:
            estimate = survey.estimate_noise()
        except core.DespeckleError:
            return Outcome(1.0, True)
        off = abs(estimate.model.looks / crop.scene_looks - 1)
        return Outcome(min(TOLERANCE * off / _MOST_OFF, 1.0), bool(estimate.reliability.causes))

    return Trial(crop.group, run)
