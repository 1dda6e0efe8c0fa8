"""Find out whether the looks vary over the scene, and roughly where."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from ..errors import EstimationError
from ..feedback import Feedback
from ..maths.scipy_modules import ndimage
from ..reading.geometry import Shape, Window, tiles
from ..reading.sample import Sample, picked_evenly
from . import speckle
from .fine_texture import LogSkewness
from .floor import Floor
from .segmentation import amplitude_blocks
from .speckle_fit import MIN_SAMPLES, SIDES, SpeckleFit, fit_speckle
from .zones import CELL, Zones, cell_roughness

# `tools/calibrate --rules` scores each test of a zone. Loosened, they take towns and crop rows
# for zones, which smears them; tightened, they miss swaths whose looks differ little.

# The side of a patch, which is halved for a sample of fewer pixels than this.
_PATCH, _SMALL_SAMPLE = 64, 120_000
# The least number and share of patches in a group, and the most that are measured.
_MIN_PATCHES, _MIN_SHARE, _MOST_PATCHES = 3, 0.03, 32
# Patches within this span of log roughness, ln(1.25)/2 or 25% in looks, form a group.
_SPAN = 0.11
# Each zone costs a filter of its own. Sentinel-1 has at most six swaths.
_MOST_ZONES = 7
# The least ratio of two zones' looks. Below it, one filter serves both nearly as well.
_MIN_RATIO = 1.17
# A zone's log-skewness exceeds the smoothest zone's by so many standard errors, and is at least
# this share of speckle's.
_MIN_SIGMAS, _MIN_SKEWNESS_SHARE = 2.0, 0.2
# A group is plainly speckle with this share of speckle's log-skewness, and this little structure
# on its flattest ground. Skewness alone does not tell: dark streets give a town a single look's.
_PURE_SKEWNESS_SHARE, _MOST_STRUCTURE = (0.7, 1.3), 1.35
# Otherwise it must be this large, with so few smoother patches among each one's nearest.
_LARGE_PIXELS, _LARGE_SHARE, _MOST_SMOOTHER, _NEIGHBOURS = 16_000, 0.12, 0.2, 20
# The most cells along a side of the coarse maps.
_NODES = 128


@dataclass(frozen=True)
class _Patch:
    window: Window
    values: np.ndarray
    roughness: float


@dataclass(frozen=True)
class _Group:
    patches: list[_Patch]
    share: float
    # The share of their neighbours that are clearly smoother.
    smoother_neighbours: float

    @property
    def roughness(self) -> float:
        return float(np.median([patch.roughness for patch in self.patches]))

    @property
    def parts(self) -> list[np.ndarray]:
        return [patch.values for patch in picked_evenly(self.patches, _MOST_PATCHES)]

    def log_skewness(self) -> LogSkewness | None:
        blocks = amplitude_blocks(self.parts, SIDES[0])
        flatter = blocks[: len(blocks) // 2]
        return LogSkewness.of(flatter, trim=5) if len(flatter) > 2 * blocks.overlap else None

    def is_zone(self, log_skewness: LogSkewness, fit: SpeckleFit) -> bool:
        return self.is_large_and_apart() or _is_plain_speckle(log_skewness, fit)

    def is_large_and_apart(self) -> bool:
        is_large = sum(patch.window.size for patch in self.patches) > _LARGE_PIXELS
        return is_large and self.share > _LARGE_SHARE and self.smoother_neighbours < _MOST_SMOOTHER


def _is_plain_speckle(log_skewness: LogSkewness, fit: SpeckleFit) -> bool:
    is_pure = _PURE_SKEWNESS_SHARE[0] < log_skewness.share(fit.looks) < _PURE_SKEWNESS_SHARE[1]
    return is_pure and fit.structure < _MOST_STRUCTURE


def find_zones(
    sample: Sample, shape: Shape, dark: Floor | None, least_looks: float, feedback: Feedback
) -> tuple[Zones, SpeckleFit] | None:
    """The zones and the largest one's fit, if a large part is rougher by speckle, not texture."""
    groups = _grouped(_patches(sample))
    if len(groups) < 2:
        return None
    found: list[tuple[_Group, LogSkewness, SpeckleFit]] = []
    for group in groups:
        log_skewness = group.log_skewness()
        if log_skewness is None or (found and not _is_more_skewed(log_skewness, found[0][1])):
            continue
        with contextlib.suppress(EstimationError):
            fit = fit_speckle(group.parts, feedback)
            if not found or (
                least_looks <= fit.model.looks < found[-1][2].looks / _MIN_RATIO
                and fit.independent_samples >= MIN_SAMPLES
                and group.is_zone(log_skewness, fit)
                and _is_speckle(log_skewness, fit, *found[0][1:])
            ):
                found.append((group, log_skewness, fit))
    if len(found) < 2:
        return None
    fits, groups = [each[2] for each in found], [each[0] for each in found]
    models, roughness = [fit.model for fit in fits], [group.roughness for group in groups]
    patches = [[patch.window for patch in group.patches] for group in groups]
    zones = Zones(models, roughness, patches, *_maps(groups, sample, shape), shape, dark)
    return zones, fits[zones.largest]


def _is_more_skewed(log_skewness: LogSkewness, smoothest: LogSkewness) -> bool:
    """Texture would add variance and no skewness."""
    return log_skewness.value - smoothest.value > _MIN_SIGMAS * math.hypot(
        log_skewness.error, smoothest.error
    )


def _is_speckle(
    log_skewness: LogSkewness,
    fit: SpeckleFit,
    smoothest_skewness: LogSkewness,
    smoothest: SpeckleFit,
) -> bool:
    """Whether the log-skewness is nearer to that of fewer looks than to that of added texture."""
    share = min(smoothest_skewness.share(smoothest.looks, -1), 1)
    midway = (share * speckle.log_skewness(fit.looks) + smoothest_skewness.value) / 2
    return log_skewness.value > midway and log_skewness.share(fit.looks) > _MIN_SKEWNESS_SHARE


def _patches(sample: Sample) -> list[_Patch]:
    is_small = sum(np.count_nonzero(each == each) for each in sample.values()) < _SMALL_SAMPLE
    patches, side = [], _PATCH // 2 if is_small else _PATCH
    for window, values in sample.items():
        if min(values.shape) < side / 2:
            continue
        cells = cell_roughness(values)
        for part in tiles(Window.whole(window.shape), (side, side)):
            own = cells[
                part.top // CELL : part.bottom // CELL, part.left // CELL : part.right // CELL
            ]
            own = np.sort(own[own == own])
            if own.size >= (side / CELL) ** 2 / 2:
                place = part.within(Window(-window.top, -window.left, 0, 0))
                patches.append(_Patch(place, values[part.slices], float(own[own.size // 2])))
    return patches


def _grouped(patches: list[_Patch]) -> list[_Group]:
    """Groups of like roughness, smoothest first, of patches that are like their neighbours."""
    if len(patches) < 2 * _MIN_PATCHES:
        return []
    own = np.array([patch.roughness for patch in patches])
    places = np.array([(patch.window.top, patch.window.left) for patch in patches])
    distances = np.hypot(*(places[:, None] - places).T)
    is_near = distances < 1.5 * max(patches[0].window.shape)
    around = own[np.argsort(distances, axis=1, kind="stable")[:, : min(_NEIGHBOURS, len(own) // 6)]]
    ranked, counts = np.sort(np.where(is_near, own, np.inf)), is_near.sum(axis=1)
    usual = np.mean([ranked[np.arange(len(own)), (counts - n) // 2] for n in (0, 1)], axis=0)
    usual[np.abs(own - usual) > _SPAN] = np.nan
    span = max(_SPAN, float(np.ptp(np.percentile(own, (3, 97)))) / _MOST_ZONES)
    groups: list[_Group] = []
    while len(groups) < _MOST_ZONES:
        is_like = np.abs(usual[:, None] - usual) <= span / 2
        # The densest span first, so that a zone is not cut in two.
        members = np.flatnonzero(is_like[is_like.sum(axis=1).argmax()])
        if len(members) < max(_MIN_PATCHES, _MIN_SHARE * len(patches)):
            break
        smoother = float((around[members] < np.median(own[members]) - 0.8 * span).mean())
        groups.append(_Group([patches[n] for n in members], len(members) / len(own), smoother))
        usual[np.abs(usual - np.median(usual[members])) < 0.7 * span] = usual[members] = np.nan
    return sorted(groups, key=lambda group: group.roughness)


def _maps(
    groups: list[_Group], sample: Sample, shape: Shape
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over the scene: the nearest group, and the first and the last that are near enough."""
    nodes = [min(-(-side // (_PATCH // 4)), _NODES) for side in shape]
    steps = np.divide(shape, nodes)
    distances = []
    for group in groups:
        is_far = np.ones(nodes, bool)
        for patch in group.patches:
            centre = np.add((patch.window.top, patch.window.left), np.divide(patch.values.shape, 2))
            is_far[tuple((centre // steps).astype(int))] = False
        distances.append(ndimage.distance_transform_edt(is_far, steps))
    # A border may lie anywhere between two samples.
    spacing = math.sqrt(shape[0] * shape[1] / len(sample)) if len(sample) > 1 else 0
    may_lie = distances <= np.min(distances, axis=0) + max(1.5 * spacing, 2.5 * _PATCH)
    last = len(groups) - 1 - may_lie[::-1].argmax(axis=0)
    return np.argmin(distances, axis=0), may_lie.argmax(axis=0), last
