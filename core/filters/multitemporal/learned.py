"""The learned method: a network sees each date beside the near dates before it and after it.

tools/training/model.py makes the same inputs in PyTorch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import clamped, cropped, middle
from ...reading.geometry import Shape, Window
from ...reading.scales import to_amplitude
from ..auto.network import GRID, MOST_LOOKS, Network
from ..auto.prediction import BASE_CELL, LOG_OFFSET, View, empty_answers, two_planes
from ..auto.safeguards import (
    TARGET_HALO,
    FalseSpots,
    guarded_intensity,
    strong_contrast,
    strong_targets,
)
from . import weighting
from .batch import Batch, Date
from .cells import CELL
from .description import SeriesDescription
from .neighbours import DateTile, Neighbour, Neighbourhood, neighbour_weights

# The base and the map of variation are wrong this near a tile's edge, so that part is left out.
_UNSEEN = 16
# For the step that restores peaks.
_PEAKS_HALO = 2


@dataclass(frozen=True, eq=False)
class _Estimator:
    """What is settled for one date before any tile is read."""

    network: Network
    false_spots: FalseSpots
    # Of its neighbours, by their offset.
    weights: dict[int, float]


def learned_kernel(batch: Batch, shape: Shape) -> Kernel:
    """For a scene of that `shape`."""
    estimators = [_estimator(batch, index) for index in range(batch.count)]
    network = estimators[0].network
    spots_halo = estimators[0].false_spots.halo
    view_halo = -(-(_UNSEEN + network.halo + _PEAKS_HALO) // GRID) * GRID + spots_halo
    # The weights of the dates must be right as far as the network looks.
    halo = -(-(weighting.HALO + network.halo + spots_halo) // CELL) * CELL
    apply = _Learned(batch, shape, estimators, view_halo, halo)
    return Kernel(apply, halo, "nodata", math.lcm(GRID, CELL), is_placed=True)


def _estimator(batch: Batch, index: int) -> _Estimator:
    date = batch.dates[index]
    noise = date.noise
    others = {offset: batch.dates[other] for offset, other in batch.neighbours_of(index).items()}
    ratios = {offset: other.noise.looks / noise.looks for offset, other in others.items()}
    weights = neighbour_weights(ratios, batch.reach)
    distinct = {
        offset: weight
        for offset, weight in weights.items()
        if others[offset].copy_of is None and others[offset].place != date.copy_of
    }
    description = SeriesDescription.of(
        min(noise.looks, MOST_LOOKS),
        (noise.correlation_x, noise.correlation_y),
        distinct,
        date.correlation_between_dates,
    )
    # A series has at least twice one date's looks, so ground must be smoother to count as flat.
    false_spots = FalseSpots.for_speckle(noise.with_looks(2 * noise.looks), strength=1)
    return _Estimator(Network("series", np.array(description, np.float32)), false_spots, weights)


class _Shown:
    """A date's tile as the network is shown it, without the tile's outer `TARGET_HALO`.

    Strong targets are set aside as no-data, so they leave no ghost on any other date.
    """

    def __init__(self, tile: np.ndarray, date: Date) -> None:
        tile = np.ascontiguousarray(tile)
        self.is_target = cropped(
            strong_targets(tile, strong_contrast(date.noise.looks)), TARGET_HALO
        )
        # With a level of exactly 1, what stands in for no-data does not depend on the scale.
        self.intensity = middle(tile, len(self.is_target)) / np.float32(date.level)
        np.copyto(self.intensity, np.nan, where=self.is_target)
        self.view = View(to_amplitude(self.intensity))


@dataclass(frozen=True, eq=False)
class _Learned:
    batch: Batch
    shape: Shape
    estimators: list[_Estimator]
    view_halo: int
    halo: int

    def __call__(self, window: Window, *tiles: np.ndarray) -> np.ndarray:
        dates = self.batch.dates
        height = len(tiles[0]) - 2 * self.halo
        results = np.stack([middle(tile, height) for tile in tiles[: self.batch.count]])
        weights = weighting.weigh_dates(self.batch, tiles)
        tiles = tuple(middle(tile, height + 2 * (self.view_halo + TARGET_HALO)) for tile in tiles)
        scene = Window.whole(self.shape).aligned(GRID)
        scene = scene.within(window.grown(self.view_halo - self.halo))
        has_data = [not np.isnan(np.fmax.reduce(tile, axis=None)) for tile in tiles]

        # Only the dates around the one in hand are kept, since each is as large as its tile.
        prepared: dict[int, DateTile] = {}
        for index, result in enumerate(results):
            if np.isnan(result).all():
                continue
            near = self.batch.neighbours_of(index)
            near = {offset: other for offset, other in near.items() if has_data[other]}
            shown = _Shown(tiles[index], dates[index])
            wanted = [index, *near.values()]
            prepared = {each: prepared[each] for each in wanted if each in prepared}
            for each in wanted:
                if each not in prepared:
                    date = dates[each]
                    view = (shown if each == index else _Shown(tiles[each], date)).view
                    prepared[each] = DateTile(view, date.noise.looks, date.level / date.gain)
            neighbours = self._neighbours(index, near, prepared, weights)
            seen = Neighbourhood.of(prepared[index], neighbours)
            power = middle(self._filtered(index, shown, seen, weights, scene), height)
            np.copyto(result, power, where=~middle(shown.is_target, height))
        return results

    def _neighbours(
        self,
        index: int,
        near: dict[int, int],
        prepared: dict[int, DateTile],
        weights: weighting.DateWeights,
    ) -> list[Neighbour]:
        """Of several copies of one acquisition, the nearest counts."""
        neighbours, counted = [], [index]
        for offset in sorted(near, key=abs):
            tile = prepared[near[offset]]
            novelty = weights.novelty(near[offset], counted, CELL // BASE_CELL)
            if isinstance(novelty, np.ndarray):
                novelty = middle(novelty, len(tile.log_level))
            weight = novelty * self.estimators[index].weights[offset]
            neighbours.append(Neighbour(tile, offset, weight))
            counted.append(near[offset])
        return neighbours

    def _filtered(
        self,
        index: int,
        shown: _Shown,
        seen: Neighbourhood,
        weights: weighting.DateWeights,
        scene: Window,
    ) -> np.ndarray:
        date = self.batch.dates[index]
        estimator = self.estimators[index]
        correlation = weights.pixel_correlation(index, len(shown.intensity))
        estimate = estimate_date(estimator.network, shown.view, seen, correlation, scene)
        power = guarded_intensity(
            estimate, shown.intensity, shown.view.log_base, date.noise.looks, estimator.false_spots
        )
        power *= np.float32(date.level)
        return power


def estimate_date(
    network: Network,
    view: View,
    seen: Neighbourhood,
    correlation: np.ndarray | float,
    scene: Window | None = None,
) -> np.ndarray:
    """A date's clean amplitude, less a halo.

    `correlation` is that between the dates' speckle, and `scene` lies among the view's pixels.
    """
    ratio = _inner(view.amplitude) / _inner(view.base)
    sums = [_inner(each) for each in seen.sums]
    counts = [_inner(each) for each in seen.counts]
    mean = (np.square(ratio) + sums[0] + sums[1]) / (1 + counts[0] + counts[1])
    before = _side_amplitude(sums[0], counts[0], mean)
    after = _side_amplitude(sums[1], counts[1], mean)

    of_mean = two_planes(to_amplitude(mean))
    of_date = two_planes(ratio)
    planes = [
        *of_mean,
        of_date[0] - of_mean[0],
        of_date[1] - of_mean[1],
        np.log((before + LOG_OFFSET) / (after + LOG_OFFSET)),
    ]
    if view.valid is not None:
        for plane in planes:
            plane *= _inner(view.valid)
    change, keep, *logits = answers = empty_answers(network, ratio, 4)
    scene = scene and scene.within(Window(0, 0, *view.base.shape).grown(-_UNSEEN))
    network(planes, answers, _maps(network, view, seen, correlation), scene)

    # Mixing the sides in lets stable texture pass straight through.
    share_before = np.exp(clamped(2 * logits[0] - 2, -12, 12))
    share_after = np.exp(clamped(2 * logits[1] - 2, -12, 12))
    mix = 1 + share_before * middle(before, len(keep)) + share_after * middle(after, len(keep))
    return view.from_answers(change, keep, mix / (1 + share_before + share_after))


def _inner(plane: np.ndarray) -> np.ndarray:
    return middle(plane, len(plane) - 2 * _UNSEEN)


def _side_amplitude(total: np.ndarray, count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The mean amplitude of one side. If it has less than one date, the `mean` fills it up."""
    missing = clamped(1 - count, 0, 1)
    return to_amplitude((total + missing * mean) / (count + missing))


def _maps(
    network: Network, view: View, seen: Neighbourhood, correlation: np.ndarray | float
) -> Sequence[np.ndarray]:
    """The inputs that vary slowly, with one value for each 2×2 pixels."""

    def halved(plane: np.ndarray | float) -> np.ndarray:
        return _inner(np.broadcast_to(np.float32(plane), view.base.shape))[::2, ::2]

    description = SeriesDescription(*network.description)
    valid = halved(1.0 if view.valid is None else view.valid)
    return [
        # Where footprints differ, or the ground does, a pixel has fewer dates than is described.
        (description.log_before - np.log1p(halved(seen.counts[0]))) * valid,
        (description.log_after - np.log1p(halved(seen.counts[1]))) * valid,
        halved(correlation) * valid,
        1 - valid,
        halved(seen.variation) * valid,
        halved(seen.trend) * valid,
    ]
