"""Find the bands of a stack that were made from others: ratios such as VV/VH, and copies.

A ratio is found by trying formulas on every three bands of a file or a date. A copy is one
channel of a grey picture that was saved in colour.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Hashable, Iterator, Sequence

import numpy as np

from ..feedback import Feedback
from ..options import InputOptions
from ..reading import labels
from ..reading.geometry import Window, tiles
from ..reading.ratio import FORMULAS, Ratio
from ..reading.sample import SIDE, draw_sample
from ..reading.source import BandMetadata, Source
from .opening import meta_in_effect
from .stack_band import Copy

# Every triple is tried among up to so many bands. Longer files are searched in overlapping runs
# of neighbouring bands, so that the time grows only in proportion.
_MOST_BANDS, _RUN = 48, 12
# Pixels on which a formula is tried. It does not hold by chance on most of so many.
_PIXELS = 64
# Of the band's own mean deviation: room for rounding to hundredths or tenths of a dB.
_TOLERANCE = 0.06
# The others may be clipped, or no-data in one band.
_MATCHING_SHARE = 0.8
# Other things being equal, a ratio comes after its operands.
_LATER_BONUS = 0.2
# Red, green, blue and perhaps an undeclared alpha.
_MOST_COLOURS = 4
# A picture has at most so many levels. Compression and colour conversion leave the colours of a
# grey pixel up to about 3 counts apart, and 4 if each was rounded away from the other.
_PICTURE_LEVELS, _GREY_COUNTS = 256, 4
# The colours of a grey picture differ by less than this share of the step between neighbouring
# pixels. Two polarisations or dates differ by about one such step.
_GREY_SHARE = 0.3


def find_ratios(
    sources: Sequence[Source],
    files: Sequence[Hashable],
    left_out: Collection[int],
    options: InputOptions,
    feedback: Feedback,
) -> dict[int, Ratio]:
    """The ratio bands, by their place. Bands that are `left_out` are no operands."""
    found = []
    for group in _searched_groups(sources, files):
        planes = _common_pixels([sources[place] for place in group], options, feedback, least=3)
        if planes is None:
            continue
        for result, top, bottom, formula in _relations(planes[..., 0]):
            meta = sources[group[result]].meta
            if not _may_be_ratio(meta) or group[top] in left_out or group[bottom] in left_out:
                continue
            # If r = a/b then b = a/r too. The true operands have the same speckle.
            misfit = abs(math.log(_noise(planes[top], formula) / _noise(planes[bottom], formula)))
            misfit -= _LATER_BONUS * (result > max(top, bottom))
            places = group[result], group[top], group[bottom]
            found.append((not _is_named_ratio(meta), misfit, *places, formula))
    ratios: dict[int, Ratio] = {}
    operands: set[int] = set()
    for _, _, result, top, bottom, formula in sorted(found):
        if result not in operands and not any(each in ratios for each in (result, top, bottom)):
            ratios[result] = Ratio(top, bottom, formula)
            operands |= {top, bottom}
    return ratios


def find_copies(
    sources: Sequence[Source], files: Sequence[Hashable], options: InputOptions, feedback: Feedback
) -> dict[int, Copy]:
    """The bands, by their place, that repeat an earlier colour of their picture."""
    copies: dict[int, Copy] = {}
    for group in _real_bands_by(files, sources):
        descriptions = {_description(sources[place].meta) for place in group}
        if not 2 <= len(group) <= _MOST_COLOURS or len(descriptions) > 1:
            continue
        planes = _common_pixels([sources[place] for place in group], options, feedback, least=2)
        if planes is None:
            continue
        factor = abs(meta_in_effect(sources[group[0]].meta, options).factor)
        for first, second in itertools.combinations(range(len(group)), 2):
            tolerance = _grey_tolerance(planes[first], planes[second])
            if tolerance and group[first] not in copies:
                copies.setdefault(group[second], Copy(group[first], tolerance / factor))
    return copies


def _grey_tolerance(first: np.ndarray, second: np.ndarray) -> float | None:
    """A few counts, in the picture's units, if these are two colours of a grey one."""
    levels = np.unique(first)
    if not 2 <= levels.size <= _PICTURE_LEVELS or np.isnan(levels).any():
        return None
    count = float(np.diff(levels).min())
    if np.ptp(levels) > _PICTURE_LEVELS * count:
        return None
    tolerance = (_GREY_COUNTS + 0.5) * count
    differences = np.abs(first - second)
    step = np.median(np.abs(first[:, 0] - first[:, 1]))
    is_close = (differences < tolerance).mean() >= _MATCHING_SHARE
    return tolerance if is_close and np.median(differences) < _GREY_SHARE * step else None


def _description(meta: BandMetadata) -> Hashable:
    return meta.acquisition, meta.factor, meta.offset, meta.recorded_scale


def _real_bands_by(keys: Sequence[Hashable], sources: Sequence[Source]) -> list[list[int]]:
    """The places of the bands that are not complex, grouped by their key."""
    groups: dict[Hashable, list[int]] = {}
    for place, (key, source) in enumerate(zip(keys, sources)):
        if not source.meta.is_complex:
            groups.setdefault(key, []).append(place)
    return list(groups.values())


def _searched_groups(sources: Sequence[Source], files: Sequence[Hashable]) -> Iterator[list[int]]:
    """The places of bands among which one may be the ratio of two others."""
    searched_files = set()
    for group in _real_bands_by(files, sources):
        if len(group) <= _MOST_BANDS:
            searched_files.add(files[group[0]])
        elif all(sources[place].meta.acquisition.date for place in group):
            continue
        for run in _runs(group):
            if any(_may_be_ratio(sources[place].meta) for place in run):
                yield run
    dates = [source.meta.acquisition.date for source in sources]
    for group in _real_bands_by(dates, sources):
        own_files = {files[place] for place in group}
        is_searched = len(own_files) == 1 and own_files <= searched_files
        # Bands of different files are taken for the polarisation that their file names.
        is_named = all(sources[place].meta.acquisition.polarisation for place in group)
        if dates[group[0]] and not is_searched and not is_named:
            yield from _runs(group)


def _runs(group: list[int]) -> list[list[int]]:
    if len(group) <= _MOST_BANDS:
        return [group] if len(group) >= 3 else []
    return [group[start : start + _RUN] for start in range(0, len(group) - _RUN // 2, _RUN // 2)]


def _is_named_ratio(meta: BandMetadata) -> bool:
    return any(map(labels.names_ratio, meta.own_labels))


def _may_be_ratio(meta: BandMetadata) -> bool:
    texts = meta.own_labels
    is_named_otherwise = labels.kind_named(texts) or any(map(labels.polarisations, texts))
    return _is_named_ratio(meta) or not is_named_otherwise


def _common_pixels(
    sources: Sequence[Source], options: InputOptions, feedback: Feedback, least: int
) -> np.ndarray | None:
    """True values by band and pixel, each with its neighbour three columns on.

    They are pixels that vary in at `least` so many bands. None if there are too few.
    """
    window = _busiest_cell(sources[0], feedback) or _busiest_cell(sources[-1], feedback)
    if window is None:
        return None
    planes = []
    for source in sources:
        meta = meta_in_effect(source.meta, options)
        planes.append(source.read(window).astype(np.float64) * meta.factor + meta.offset)
    # Take the pixels that vary in the most bands, which leaves out clipped and missing ones.
    votes = np.sum([_varies(plane) for plane in planes], axis=0)
    rows, columns = np.nonzero((votes == votes.max(initial=0)) & (votes >= least))
    if rows.size < _PIXELS // 4:
        return None
    picks = np.linspace(0, rows.size - 1, min(rows.size, 16 * _PIXELS)).astype(int)
    rows = rows[picks]
    columns = columns[picks]
    stack = np.stack(planes)
    return np.stack([stack[:, rows, columns], stack[:, rows, columns + 3]], axis=-1)


def _busiest_cell(source: Source, feedback: Feedback) -> Window | None:
    """The square of a small sample in which the most pixels vary. None if none do."""
    counts = {
        cell: _varies(part[cell.within(window).slices]).sum()
        for window, part in draw_sample(source, Window.whole(source.shape), feedback, 4).items()
        for cell in tiles(window, (SIDE, SIDE))
    }
    return max(counts, key=lambda cell: counts[cell]) if any(counts.values()) else None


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
