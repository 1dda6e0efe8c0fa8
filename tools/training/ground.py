"""Crops of real Sentinel-1 ground with little speckle. docs/data.md credits the files."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from sar_despeckle import core

# The scoreboard measures on these towns, so no network may see them.
HELD_OUT = ("aguasclaras", "chongqing", "montpellier", "valencia")
# The files are bytes from -25 to +5 dB, and means of about this many looks.
_DARKEST_DB, _RANGE_DB, _LOOKS = -25, 30, 45
# Averaging by these many pixels gives the ground of 10, 20 and 30 m products.
_COARSENESS = (1, 1, 2, 3)


def load_towns(folder: Path) -> list[np.ndarray]:
    """Each town's intensity, less the speckle that is left in it."""
    towns = []
    for path in sorted(folder.glob("*.tif")):
        if path.stem not in HELD_OUT:
            decibels = _DARKEST_DB + _RANGE_DB / 255 * np.asarray(Image.open(path), np.float32)
            # The classical method, so that the examples do not depend on the shipped weights.
            clean = partial(core.auto, method="classical", scale="intensity", noise_floor=0)
            towns.append(clean(10 ** (decibels / 10), looks=_LOOKS))
    if not towns:
        raise SystemExit(f"There are no towns in {folder}. docs/data.md says where to get them.")
    return towns


def ground_crop(rng: np.random.Generator, towns: list[np.ndarray], side: int) -> np.ndarray:
    """A crop in dB, at any of three pixel sizes."""
    town, step = towns[rng.integers(len(towns))], rng.choice(_COARSENESS)
    span = side * step
    town = np.pad(town, [(0, max(span - each, 0)) for each in town.shape], mode="reflect")
    top, left = (rng.integers(each - span + 1) for each in town.shape)
    crop = town[top : top + span, left : left + span]
    # The files clip the brightest echoes, so those get peaks again.
    is_clipped = crop > 0.9 * 10 ** ((_DARKEST_DB + _RANGE_DB) / 10)
    peaks = is_clipped * rng.exponential(rng.uniform(0.5, 4), crop.shape) ** 2
    crop = crop * (1 + ndimage.gaussian_filter(peaks, 0.7) * (rng.random() < 0.6))
    return np.asarray(10 * np.log10(crop.reshape(side, step, side, step).mean(axis=(1, 3))))
