"""Find a coherence band that has no name, by comparing it with the rest of its stack.

By itself, coherence looks like dB that was stretched to run from 0 to 1, or like amplitude where
it is low. But the backscatter bands of one raster share a scale.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..feedback import Feedback, Silent
from ..options import InputOptions
from ..reading import labels
from ..reading.geometry import Window
from ..reading.sample import SIDE
from ..reading.scales import STRETCHED
from ..reading.source import Source
from .opening import meta_in_effect, survey_band

# Estimated from N looks, even zero coherence comes out near 0.89/√N, which is this at N = 120.
_LEAST_COHERENCE = 0.08
# Bands that are surveyed in search of backscatter. Each costs as much as its own survey.
_MOST_TRIED = 3


def stack_scales(
    sources: Sequence[Source], options: InputOptions, feedback: Feedback
) -> dict[int, str]:
    """For each band that could be coherence, the scale of the backscatter beside it."""
    if len(sources) < 2:
        return {}
    levels = [_coherence_level(source, options) for source in sources]
    # Backscatter is sought first in the bands that cannot be coherence, then in the darkest.
    order = np.argsort(levels, kind="stable")[:_MOST_TRIED] if any(levels) else ()
    for tried in order:
        with contextlib.suppress(InputError):
            survey = survey_band(sources[tried], options, Silent(feedback))
            scale = survey.band.encoding.real_scale
            if survey.speckled:
                others = [index for index, level in enumerate(levels) if level and index != tried]
                return {} if scale in STRETCHED else dict.fromkeys(others, scale)
    return {}


def _coherence_level(source: Source, options: InputOptions) -> float:
    """The median in the middle of the band; 0 if that or the labels rule coherence out."""
    meta = meta_in_effect(source.meta, options)
    is_known = meta.is_complex or meta.recorded_scale or meta.product or meta.ratio
    if is_known or any(map(labels.may_name_backscatter, meta.own_labels)):
        return 0.0
    row, column = (side // 2 for side in source.shape)
    middle = Window(row, column, row, column).grown(SIDE // 2).clipped(source.shape)
    stored = source.read(middle)
    values = stored[stored > 0] * np.float64(meta.factor) + meta.offset
    if not values.size:
        # No-data leaves the question open, while negative dB settles it.
        return 0.0 if np.ptp(np.nan_to_num(stored)) else 1.0
    level = float(np.median(values))
    return level if values.max() <= 1 and level > _LEAST_COHERENCE else 0.0
