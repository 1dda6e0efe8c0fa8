"""The water map's score on real floods, beside thresholds on the raw and the Refined Lee image.

The chips are from Sen1Floods11 (Bonafilia, Tellman, Anderson and Issenberg 2020), and Cloud to
Street's analysts labelled their water.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sar_despeckle import core
from sar_despeckle.core.water.options import CO_POLAR, CROSS_POLAR
from sar_despeckle.core.water.threshold import LEVELS

from .common import publish, read, shared

# A chip is dry if less of it than this is labelled as water.
_DRY_SHARE = 0.02

# Takes VV and VH in dB, and says which pixels are water.
Method = Callable[[np.ndarray], np.ndarray]


class Scores(NamedTuple):
    # Intersection over union of all pixels together, and of each chip that has any water.
    iou: float
    iou_by_chip: list[float]
    precision: float
    recall: float
    # The largest share of a dry chip that is marked as water.
    most_of_dry: float


def chips(folder: Path) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each image, and its labels: 1 water, 0 land, and -1 where either is unknown."""
    found = []
    for path in sorted(folder.glob("*_S1Hand.tif")):
        image = np.stack([read(path, 1), read(path, 2)])
        labels = read(path.with_name(path.name.replace("S1Hand", "LabelHand")))
        found.append((image, np.where(np.isfinite(image).all(axis=0), labels, -1)))
    return found


def scores(method: Method, scenes: list[tuple[np.ndarray, np.ndarray]]) -> Scores:
    pairs = [(method(image)[labels >= 0], labels[labels >= 0] == 1) for image, labels in scenes]
    marked, water = (np.concatenate(each) for each in zip(*pairs))
    both = (marked & water).sum()
    dry = [own.mean() for own, truth in pairs if truth.mean() < _DRY_SHARE]
    by_chip = [_iou(own, truth) for own, truth in pairs if truth.any()]
    return Scores(_iou(marked, water), by_chip, both / marked.sum(), both / water.sum(), max(dry))


def _iou(marked: np.ndarray, water: np.ndarray) -> float:
    return float((marked & water).sum() / (marked | water).sum())


def _below_otsu(image: np.ndarray) -> np.ndarray:
    from skimage.filters import threshold_otsu

    return np.asarray(image < threshold_otsu(image[np.isfinite(image)]))


def floods() -> None:
    level, scenes = LEVELS[CROSS_POLAR].usual, chips(shared("data/floods"))
    below = f"below −{-level:g} dB"
    methods: dict[str, Method] = {
        "`water`, nothing set": lambda image: core.map_water(image).classes == 1,
        f"`auto`, VH {below}": lambda image: core.auto(image[1]) < level,
        f"Refined Lee, VH {below}": lambda image: core.refinedlee(image[1]) < level,
        f"Raw VH {below}": lambda image: image[1] < level,
        "Raw VH, Otsu's threshold for each chip": lambda image: _below_otsu(image[1]),
        "`water`, VV alone": lambda image: core.map_water(image, None, CO_POLAR).classes == 1,
    }
    rows = []
    for name, method in methods.items():
        iou, by_chip, precision, recall, dry = scores(method, scenes)
        spread = f"{min(by_chip):.2f} to {max(by_chip):.2f}"
        rows.append([name, f"{iou:.3f}", spread, precision, recall, f"{dry:.1%}"])
    header = ["Method", "IoU", "IoU by chip", "Precision", "Recall", "Most marked of a dry chip"]
    publish("floods", header, rows)


PARTS = (floods,)
