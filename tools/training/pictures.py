"""Crops of freely licensed photographs, taken as amplitude. docs/data.md credits them."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import skimage
from PIL import Image
from scipy import ndimage

_LOMIRI = (
    "Picture_0B_by_freespace Picture_1A_by_freespace Wine_by_Jakkub_Mede "
    "aitzgorri_by_Aitzol_Berasategi friends_by_Aitzol_Berasategi life_by_Aitzol_Berasategi "
    "picosdeeuropa_by_Aitzol_Berasategi seeding_by_Clements_Engelhardt"
)
_MATE = "Blinds Dune Garden GreenMeadow LadyBird RainDrops TwoWings YellowFlower"
_PLASMA = "BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey OneStandsOut Path"
_SKIMAGE = "astronaut.png brick.png camera.png coffee.png grass.png gravel.png rocket.jpg"
# These have the most made things, which are scarce among wallpapers.
_FAVOURED = ("Wine", "friends", "EveningGlow", "astronaut", "camera", "coffee", "Picture_1A")
_LONGEST_SIDE = 1400


def load_pictures(unpacked: Path) -> list[Image.Image]:
    """`unpacked` holds the files of the Debian packages that tools/train names."""
    share = unpacked / "usr/share"
    paths = [
        *(share / f"backgrounds/{name}.jpg" for name in _LOMIRI.split()),
        *(share / f"backgrounds/mate/nature/{name}.jpg" for name in _MATE.split()),
        *(share / f"wallpapers/{name}/contents/images/2560x1600.jpg" for name in _PLASMA.split()),
        *(Path(skimage.__file__).with_name("data") / name for name in _SKIMAGE.split()),
    ]
    pictures = []
    for path in paths:
        picture = Image.open(path).convert("L")
        picture.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
        pictures += [picture] * (2 if any(name in str(path) for name in _FAVOURED) else 1)
    return pictures


def picture_crop(rng: np.random.Generator, pictures: list[Image.Image], side: int) -> np.ndarray:
    """A crop in dB, at any zoom, and often turned."""
    picture = pictures[rng.integers(len(pictures))]
    wide = side if rng.random() < 0.6 else int(1.42 * side)
    span = int(wide * (min(picture.size) / wide) ** rng.uniform(0.1, 1))
    left, top = (rng.integers(size - span + 1) for size in picture.size)
    crop = picture.crop((left, top, left + span, top + span)).convert("F")
    values = np.asarray(crop.resize((wide, wide), Image.Resampling.BICUBIC))
    if wide > side:
        margin = (wide - side) // 2
        values = ndimage.rotate(values, rng.uniform(0, 90), reshape=False, mode="mirror")
        values = values[margin : margin + side, margin : margin + side]
    decibels = 20 * np.log10(np.maximum(values, 0) + rng.uniform(3, 20))
    return np.asarray(decibels * rng.uniform(0.8, 1.5) * (1 if rng.random() < 0.85 else -1))
