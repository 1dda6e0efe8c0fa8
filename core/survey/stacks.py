"""What only the whole stack shows of a band: that it is a ratio, or a coherence without a name.

A ratio, such as VV/VH, is found by trying formulas on every three bands. Coherence by itself looks
like dB that was stretched to run from 0 to 1, or like amplitude where it is low. But the
backscatter bands of one raster share a scale.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..feedback import Feedback, Silent
from ..options import InputOptions
from ..reading import labels
from ..reading.geometry import Window, tiles
from ..reading.ratio import FORMULAS, Ratio
from ..reading.sample import SIDE, draw_sample
from ..reading.scales import STRETCHED
from ..reading.source import Source
from .opening import meta_in_effect, survey_band

# Every triple is tried, which longer stacks would make slow.
_MOST_BANDS = 48
# Pixels on which a formula is tried. It does not hold by chance on most of so many.
_PIXELS = 64
# Of the band's own mean deviation: room for rounding to hundredths or tenths of a dB.
_TOLERANCE = 0.06
# The others may be clipped, or no-data in one band.
_MATCHING_SHARE = 0.8
# Other things being equal, a ratio comes after its operands.
_LATER_BONUS = 0.2

# Estimated from N looks, even zero coherence comes out near 0.89/√N, which is this at N = 120.
_LEAST_COHERENCE = 0.08
# Bands that are surveyed in search of backscatter. Each costs as much as its own survey.
_MOST_TRIED = 3


def mark_stack(sources: Sequence[Source], options: InputOptions, feedback: Feedback) -> None:
    """Note in each source's `meta` what only the whole stack shows. Call it before the surveys."""
    is_named = [labels.kind_named(source.meta.own_labels) is not None for source in sources]
    mark_ratios(sources, options, feedback)
    for index, source in enumerate(sources):
        stands_alone = all(named for other, named in enumerate(is_named) if other != index)
        source.meta = dataclasses.replace(source.meta, stands_alone=stands_alone)
    for index, scale in _stack_scales(sources, options, feedback).items():
        sources[index].meta = dataclasses.replace(sources[index].meta, stack_scale=scale)


def mark_ratios(sources: Sequence[Source], options: InputOptions, feedback: Feedback) -> None:
    """Note which bands were computed from two others. This needs no survey."""
    for index, ratio in _find_ratios(sources, options, feedback).items():
        sources[index].meta = dataclasses.replace(sources[index].meta, ratio=ratio)


def _find_ratios(
    sources: Sequence[Source], options: InputOptions, feedback: Feedback
) -> dict[int, Ratio]:
    real = [index for index, source in enumerate(sources) if not source.meta.is_complex]
    if not 3 <= len(real) <= _MOST_BANDS:
        return {}
    planes = _common_pixels([sources[index] for index in real], options, feedback)
    if planes is None:
        return {}
    found = []
    for result, top, bottom, formula in _relations(planes[..., 0]):
        own = sources[real[result]].meta.own_labels
        is_named = any(map(labels.names_ratio, own))
        if is_named or not any(map(labels.polarisations, own)):
            # If r = a/b then b = a/r too. The true operands have the same speckle.
            noise = [_noise(planes[each], formula) for each in (top, bottom)]
            misfit = abs(math.log(noise[0] / noise[1])) - _LATER_BONUS * (result > max(top, bottom))
            found.append((not is_named, misfit, real[result], real[top], real[bottom], formula))
    ratios: dict[int, Ratio] = {}
    operands: set[int] = set()
    for _, _, result, top, bottom, formula in sorted(found):
        if result not in operands and not {result, top, bottom} & ratios.keys():
            ratios[result] = Ratio(top, bottom, formula)
            operands |= {top, bottom}
    return ratios


def _common_pixels(
    sources: Sequence[Source], options: InputOptions, feedback: Feedback
) -> np.ndarray | None:
    """True values by band and pixel, each with its neighbour three columns on."""
    whole = Window.whole(sources[0].shape)
    cells = [
        (cell, part[cell.within(window).slices])
        for window, part in draw_sample(sources[0], whole, feedback, wanted=4).items()
        for cell in tiles(window, (SIDE, SIDE))
    ]
    if not cells:
        return None
    window, _ = max(cells, key=lambda cell: _varies(cell[1]).sum())
    planes = []
    for source in sources:
        meta = meta_in_effect(source.meta, options)
        planes.append(source.read(window).astype(np.float64) * meta.factor + meta.offset)
    # Take the pixels that vary in the most bands, which leaves out clipped and missing ones.
    votes = np.sum([_varies(plane) for plane in planes], axis=0)
    rows, columns = np.nonzero((votes == votes.max(initial=0)) & (votes >= 3))
    if rows.size < _PIXELS // 4:
        return None
    picks = np.linspace(0, rows.size - 1, min(rows.size, 16 * _PIXELS)).astype(int)
    rows, columns, stack = rows[picks], columns[picks], np.stack(planes)
    return np.stack([stack[:, rows, columns], stack[:, rows, columns + 3]], axis=-1)


def _varies(values: np.ndarray) -> np.ndarray:
    left, right = values[:, :-3], values[:, 3:]
    return np.isfinite(left) & np.isfinite(right) & (left != right) & (left != 0) & (right != 0)


def _relations(values: np.ndarray) -> list[tuple[int, int, int, str]]:
    """Each (result, top, bottom, formula) that holds among bands of the same pixels."""
    values = values[:, :: max(values.shape[1] // _PIXELS, 1)]
    found = []
    with np.errstate(all="ignore"):
        scatter = np.median(np.abs(values - np.median(values, axis=1, keepdims=True)), axis=1)
        varying = np.flatnonzero(scatter > 0)
        values, scatter = values[varying], scatter[varying]
        for (name, formula), top in itertools.product(FORMULAS.items(), range(len(values))):
            errors = np.abs(formula(values[top], values)[:, None] - values)
            holds = (errors < _TOLERANCE * scatter[:, None]).mean(axis=2) >= _MATCHING_SHARE
            for bottom, result in zip(*np.nonzero(holds)):
                # Beside a far weaker band, a difference is merely a copy, or one out of dB.
                is_distinct = "a - b" not in name or scatter[bottom] > 2 * _TOLERANCE * scatter[top]
                is_possible = "a - b" in name or np.median(values[top] * values[bottom]) > 0
                if len({result, top, bottom}) == 3 and is_distinct and is_possible:
                    found.append(
                        (int(varying[result]), int(varying[top]), int(varying[bottom]), name)
                    )
    return found


def _noise(pairs: np.ndarray, formula: str) -> float:
    """The typical step between neighbours, in the terms in which `formula` takes a difference."""
    with np.errstate(all="ignore"):
        levels = pairs if "a - b" in formula else np.log(np.abs(pairs))
        steps = np.abs(levels[:, 0] - levels[:, 1])
    steps = steps[np.isfinite(steps)]
    return max(float(np.median(steps)), 1e-30) if steps.size else 1e-30


def _stack_scales(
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
