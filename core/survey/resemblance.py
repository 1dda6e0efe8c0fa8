"""The scale of a guide or a filtered image, which has no speckle to judge by.

It is read in the scale that makes it about as bright as the main input.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..messages import Message
from ..reading.scales import DB, REAL_SCALES, to_intensity
from .roughness import Texture
from .scale_decision import ScaleDecision
from .value_signs import MOSTLY

# Another scale wins if the main input's own is off by the first, and that one is within the second.
_FAR_DB = 4.5
_NEAR_DB = 3.0


@dataclass(frozen=True)
class MainInput:
    """The scale and typical intensity of the band that a guide or a result should resemble."""

    scale: str
    level: float


def like_main_input(like: MainInput, texture: Texture) -> ScaleDecision:
    if not texture.values.size:
        return ScaleDecision(like.scale, "it is empty")
    median = float(np.median(texture.values))
    misfits = {scale: _misfit(median, scale, like.level) for scale in (like.scale, *REAL_SCALES)}
    nearest = min(misfits, key=lambda scale: misfits[scale])
    if misfits[like.scale] > _FAR_DB and misfits[nearest] < _NEAR_DB:
        return ScaleDecision(nearest, Message("only then is it about as bright as {INPUT}"))
    if texture.negative_share > MOSTLY:
        return ScaleDecision(DB, "most values are negative")
    reason = Message("it names no scale, so it is taken to be like {INPUT}")
    return ScaleDecision(like.scale, reason)


def _misfit(value: float, scale: str, level: float) -> float:
    """How many dB the value, read in `scale`, is from `level`. Infinite if it is no power."""
    with np.errstate(all="ignore"):
        intensity = to_intensity(np.array([value]), scale)[0]
        return float(abs(10 * np.log10(np.maximum(intensity, 0) / level)))
