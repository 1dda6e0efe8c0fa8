"""Tell a coherence without a name from the backscatter beside it.

By itself, coherence looks like dB that was stretched to run from 0 to 1, or like amplitude where
it is low. But the backscatter bands of one raster share a scale.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..messages import Message
from ..reading import labels
from ..reading.scales import DB, scale_name
from ..reading.source import BandMetadata
from .roughness import Texture
from .value_evidence import scale_from_values

# Estimated from N looks, even zero coherence comes out near 0.89/√N, which is this at N = 120.
_LEAST_COHERENCE = 0.08


@dataclass(frozen=True)
class Suspicion:
    """Why a band could be coherence: it lies between 0 and 1, and nothing names it otherwise."""

    median: float
    # Whether its noise is clearly not that of linear backscatter.
    is_logarithmic: bool


def suspicion_of(meta: BandMetadata, texture: Texture) -> Suspicion | None:
    is_known = meta.is_complex or meta.recorded_scale or meta.product
    is_named = any(map(labels.may_name_backscatter, meta.own_labels))
    if is_known or is_named or not texture.is_measurable:
        return None
    if texture.values.min() < 0 or texture.values.max() > 1:
        return None
    median = float(np.median(texture.values))
    if median <= _LEAST_COHERENCE:
        return None
    decision = scale_from_values(meta, texture)
    return Suspicion(median, decision.scale == DB and not decision.warning)


def likeliest_backscatter(speckled: Mapping[int, Suspicion | None]) -> int:
    """The place of a band that cannot be coherence, or else of the darkest."""
    medians = {place: each.median if each else 0.0 for place, each in speckled.items()}
    return min(medians, key=lambda place: medians[place])


def coherence_warning(backscatter_scale: str) -> Message:
    return Message(
        "But it may be coherence: it lies between 0 and 1, beside a band in {other}.",
        "leave it out of {BANDS} if it is",
        "set {SCALE} if it is backscatter",
        other=scale_name(backscatter_scale),
    )
