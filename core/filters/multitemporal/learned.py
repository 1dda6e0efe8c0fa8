"""The learned method: a network sees each date, the mean of those before it and of those after.

So a change can be told from speckle by either side, and running sums serve any number of dates.
tools/training/model.py makes the same inputs in PyTorch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import clamped, middle
from ...noise.speckle import amplitude_mean
from ...reading.scales import to_amplitude
from ..auto.network import GRID, MOST_LOOKS, Network, description_of, weights_version
from ..auto.prediction import LOG_OFFSET, View, empty_answers, exact_halo, two_planes
from ..auto.safeguards import FalseSpots, guarded_intensity
from . import weighting
from .pairs import CELL
from .series import Series

# The network saw up to 30 dates. More are counted as so many, and are only the cleaner for it.
_MOST_OTHERS = 29
# The network takes weak coherence for the ground's own texture, which flat ground has none of.
# Such ground is drawn towards its mean with the first strength, plus the second times the
# correlation between the dates. That matches the automatic filter on one date.
_FLAT_STRENGTH, _COHERENT_STRENGTH = 1.2, 4.0


@dataclass(frozen=True)
class Side:
    """Dates added up. Each counts for its looks, and its intensity is divided by its own local
    base, so a date that is brighter than the rest leaves no step where its footprint ends."""

    total: np.ndarray | float = 0.0
    looks: np.ndarray | float = 0.0

    def plus(self, other: Side, share: np.ndarray | float = 1.0) -> Side:
        return Side(self.total + share * other.total, self.looks + share * other.looks)


def learned_kernel(series: Series) -> Kernel:
    networks = [Network("series", _description(series, n)) for n in range(len(series.noises))]
    # A series has at least twice one date's looks, so ground must be smoother to count as flat.
    false_spots = [
        FalseSpots.for_speckle(noise.with_looks(2 * noise.looks), _FLAT_STRENGTH)
        for noise in series.noises
    ]
    view_halo = exact_halo(networks[0]) + false_spots[0].halo
    # The correlation between the dates must be right as far as the network looks.
    halo = -(-(weighting.HALO + networks[0].halo + false_spots[0].halo) // CELL) * CELL
    apply = _Learned(series, networks, false_spots, view_halo, halo)
    facts: dict[str, float | str] = {"WEIGHTS": weights_version("series")}
    return Kernel(apply, halo, "nodata", math.lcm(GRID, CELL), facts=facts)


def _description(series: Series, date: int) -> np.ndarray:
    """That of the mean's noise; then the date's looks, how many dates lie on either side of it,
    and their correlation."""
    noise, copies = series.noises[date], series.copies
    shares = [
        0 if other in copies or other in (date, copies.get(date)) else each.looks / noise.looks
        for other, each in enumerate(series.noises)
    ]
    sides = np.array([sum(shares[:date]), sum(shares[date:])]) / max(sum(shares) / _MOST_OTHERS, 1)
    correlation = series.correlations[date]
    independent = (1 + sides.sum()) / (1 + sides.sum() * correlation)
    log_looks, *rest = description_of(noise.with_looks(min(noise.looks, MOST_LOOKS)))
    of_mean = [log_looks + math.log(independent), *rest]
    return np.array([*of_mean, log_looks, *np.log1p(sides), correlation], np.float32)


@dataclass(frozen=True, eq=False)
class _Learned:
    series: Series
    # One of each for every date.
    networks: list[Network]
    false_spots: list[FalseSpots]
    view_halo: int
    halo: int

    def __call__(self, *tiles: np.ndarray) -> np.ndarray:
        weights = self.series.weighting(tiles)
        correlation, height = weights.pixel_correlation, len(tiles[0]) - 2 * self.halo
        strength = _FLAT_STRENGTH + _COHERENT_STRENGTH * correlation
        results = np.stack([middle(tile, height) for tile in tiles])

        def own_side(date: int) -> tuple[np.ndarray, View, Side]:
            # With a level of exactly 1, what stands in for no-data does not depend on the scale.
            tile = middle(tiles[date], height + 2 * self.view_halo)
            tile = tile / np.float32(self.series.levels[date])
            view, looks = View(to_amplitude(tile)), self.series.noises[date].looks
            ratio = view.ratio()
            weight = weights.weight_of(date, len(ratio)) * looks
            if view.valid is not None:
                weight = weight * view.seen(view.valid)
            # The base is a mean amplitude, whose square falls short of the mean intensity.
            return tile, view, Side(np.square(ratio) * (weight * _shortfall(looks)), weight)

        # Subtracting each date from one total would lose the ground beside a strong target.
        later = [Side()]
        for date in range(len(tiles) - 1, 0, -1):
            later.append(later[-1].plus(own_side(date)[2]))
        earlier = Side()
        for date, result in enumerate(results):
            (tile, view, own), before, after = own_side(date), earlier, later.pop()
            earlier = earlier.plus(own)
            if np.isnan(result).all():
                continue
            for original, sameness in weights.originals_of(date, len(view.seen(tile))).items():
                before = before.plus(own_side(original)[2], -sameness)
            looks = self.series.noises[date].looks
            sums = [side.total * (1 / (looks * _shortfall(looks))) for side in (before, after)]
            counts = [side.looks * (1 / looks) for side in (before, after)]
            estimate = estimate_date(self.networks[date], view, sums, counts, correlation)
            false_spots = replace(self.false_spots[date], strength=strength)
            power = guarded_intensity(estimate, tile, view.log_base, looks, false_spots)
            np.multiply(middle(power, height), np.float32(self.series.levels[date]), out=result)
        return results


def _shortfall(looks: float) -> float:
    return float(amplitude_mean(looks) ** 2)


def estimate_date(
    network: Network,
    view: View,
    sums: Sequence[np.ndarray | float],
    counts: Sequence[np.ndarray | float],
    correlation: np.ndarray,
) -> np.ndarray:
    """A date's clean amplitude, less a halo.

    For the dates before it and those after, `sums` add up the intensity over the square of its
    base, and `counts` say for how many dates like this one they stand.
    """
    ratio = view.ratio()
    excess = np.maximum((counts[0] + counts[1]) / _MOST_OTHERS, 1, dtype=np.float32)
    sums, counts = ([np.float32(1) / excess * each for each in pair] for pair in (sums, counts))
    mean = (np.square(ratio) + sums[0] + sums[1]) / (1 + counts[0] + counts[1])
    # A side with no dates takes the mean.
    before, after = (
        to_amplitude((total + np.maximum(1 - count, 0) * mean) / np.maximum(count, 1))
        for total, count in zip(sums, counts)
    )
    of_mean, of_date = two_planes(to_amplitude(mean)), two_planes(ratio)
    planes = [*of_mean, of_date[0] - of_mean[0], of_date[1] - of_mean[1]]
    planes.append(np.log((before + LOG_OFFSET) / (after + LOG_OFFSET)))
    # Where footprints differ, a pixel has fewer dates than the description says.
    lacking = [usual - np.log1p(count) for usual, count in zip(network.description[5:7], counts)]
    maps = [*lacking, middle(correlation, len(ratio))]
    valid: np.ndarray | float = 1.0
    if view.valid is not None:
        valid = view.seen(view.valid)
        planes, maps = ([each * valid for each in group] for group in (planes, maps))
    change, keep, *logits = answers = empty_answers(network, ratio, 4)
    network(planes, answers, [np.broadcast_to(each, ratio.shape) for each in (*maps, 1 - valid)])
    # Mixing the sides in lets stable texture pass straight through.
    first, second = (np.exp(clamped(2 * each - 2, -12, 12)) for each in logits)
    mix = 1 + first * middle(before, len(first)) + second * middle(after, len(first))
    return view.from_answers(change, keep, mix / (1 + first + second))
