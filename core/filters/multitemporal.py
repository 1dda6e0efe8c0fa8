"""Filter a time series: Quegan and Yu (2001), and the ratio method of Zhao et al. (2019)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..engine.kernel import Kernel
from ..engine.plan import Plan, record_text
from ..engine.stack import output_scales
from ..errors import InputError
from ..maths.windows import TINY, clamped, cropped, middle, window_mean, window_reduce
from ..noise import speckle
from ..noise.model import NoiseModel
from ..noise.segmentation import mean_correlation
from ..parameters import Settings, choice
from ..reading.scales import to_amplitude
from ..survey.band_survey import Survey
from .amplitude import radiometry
from .auto.method import Auto

MAX_DATES = 200
_CHANGE_WINDOW, _LEVEL_WINDOW = 5, 21
_MEAN_REACH = 16
# Two dates count as alike up to the first of these standard deviations, and not past the second.
_ALIKE = (3.0, 4.0)
# Blur that all dates share cancels, while noise does not, so these bear more smoothing than a
# scene: Quegan's local means, and the ratio images.
_STRENGTHS = {"quegan": 4.0, "ratio": 1.5}


@dataclass(frozen=True)
class _Date:
    """What is needed to filter one date. `index` is its place among all inputs."""

    index: int
    noise: NoiseModel
    spatial: Kernel
    smoother: Kernel


@dataclass(frozen=True)
class Multitemporal(Settings):
    method: str = choice(
        {"quegan": "Quegan (keeps the most lasting detail)", "ratio": "Ratio (smoothest)"},
        "Method",
        "Quegan's filter leaves about as many looks as all dates have together. The ratio method "
        "also smooths in space, and takes longer.",
        default=1,
    )

    @staticmethod
    def check_count(dates: int) -> None:
        if not 2 <= dates <= MAX_DATES:
            raise InputError(
                f"A time series needs 2 to {MAX_DATES} dates with speckle, and INPUTS has {dates}. "
                "Pick several layers, or one with a band for each date."
            )

    def plan(self, surveys: Sequence[Survey], output_scale: str) -> Plan:
        """One plan for all dates. Bands with no speckle stay out of it, and are copied."""
        scales = output_scales(surveys, output_scale)
        dates = [self._date(i, each) for i, each in enumerate(surveys) if scales[i]]
        self.check_count(len(dates))
        spatial = dates[0].spatial
        apply, halo = partial(_quegan, dates), spatial.halo
        if self.method == "ratio":
            apply, halo = partial(_ratio, dates), _ratio_halo(dates[0])
        tile_shape = (512, 512) if len(surveys) <= 16 else (256, 256)
        kernel = Kernel(apply, halo, spatial.border, spatial.grid, tile_shape)
        record: dict[str, float | str] = {"FILTER": "multitemporal", **self.values()}
        record["DATES"] = len(dates)
        return Plan([survey.band for survey in surveys], kernel, scales, record)

    def _date(self, index: int, survey: Survey) -> _Date:
        with survey.feedback.naming_errors():
            noise = survey.noise
        survey.feedback.debug(record_text(survey.facts))
        speckle_only = NoiseModel(noise.looks, noise.autocorrelation)
        level = survey.level if self.method == "quegan" else 1.0
        smoother = Auto(strength=_STRENGTHS[self.method], method="classical").kernel(
            speckle_only, level
        )
        return _Date(index, noise, Auto(method="classical").kernel(noise, survey.level), smoother)


def _quegan(dates: list[_Date], *tiles: np.ndarray) -> np.ndarray:
    results = np.stack([cropped(tile, dates[0].spatial.halo) for tile in tiles])
    total, count = np.zeros_like(results[0]), np.zeros_like(results[0])
    for date in dates:
        filtered = date.smoother.apply(tiles[date.index])
        ratio = results[date.index] / filtered
        is_valid = np.isfinite(ratio)
        total += np.where(is_valid, ratio, 0)
        count += is_valid
        results[date.index] = filtered
    for date in dates:
        results[date.index] *= total / count
    return results


def _ratio_halo(date: _Date) -> int:
    return _MEAN_REACH + date.spatial.halo + date.smoother.halo + radiometry.REACH


def _ratio(dates: list[_Date], *tiles: np.ndarray) -> np.ndarray:
    results = np.stack([cropped(tile, _ratio_halo(dates[0])) for tile in tiles])
    logs = {
        date.index: np.log(np.maximum(window_mean(tiles[date.index], _CHANGE_WINDOW), TINY))
        for date in dates
    }
    for date in dates:
        if np.isnan(results[date.index]).all():
            continue
        mean, share = _temporal_mean(date, dates, tiles, logs)
        sharp = np.maximum(date.spatial.apply(mean, share), TINY)
        ratio = date.smoother.apply(middle(tiles[date.index], len(sharp)) / sharp)
        amplitude = to_amplitude(ratio * middle(sharp, len(ratio)))
        original = middle(tiles[date.index], len(amplitude))
        results[date.index] = radiometry.restore_power(amplitude, original)
    return results


def _temporal_mean(
    date: _Date, dates: list[_Date], tiles: Sequence[np.ndarray], logs: dict[int, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the dates that look like `date`, and the share of its noise variance left.

    Each is first brought to this date's local level, so a footprint's edge leaves no step.
    Leaving out those that differ keeps their changes, such as a ship, from showing here.
    """
    own = tiles[date.index]
    total, weights, squares = own.copy(), np.ones_like(own), np.ones_like(own)
    brightest = window_reduce(own, 3, 3, np.fmax)
    for other in dates:
        if other is date:
            continue
        difference = logs[date.index] - logs[other.index]
        offset = window_mean(difference, _LEVEL_WINDOW)
        deviation = math.sqrt(_change_variance(date.noise) + _change_variance(other.noise))
        low, high = _ALIKE
        weight = clamped((high - np.abs(difference - offset) / deviation) / (high - low), 0, 1)
        # A change reaches as far as the window that shows it.
        weight = window_reduce(weight, _CHANGE_WINDOW, _CHANGE_WINDOW, np.fmin)
        scaled = tiles[other.index] * np.exp(offset)
        is_used = scaled <= brightest * speckle.exceeded(other.noise.looks, 1e-3)
        weight = np.where(is_used, weight, 0)
        total += np.where(is_used, weight * scaled, 0)
        weights += weight
        squares += weight * weight
    # No-data is filled with a smooth surface, which is as clean as the mean of all dates.
    share = np.where(np.isnan(own), np.float32(1 / len(dates)), squares / (weights * weights))
    return cropped(total / weights, _MEAN_REACH), cropped(window_mean(share, 5), _MEAN_REACH)


def _change_variance(noise: NoiseModel) -> float:
    return mean_correlation(noise.autocorrelation, _CHANGE_WINDOW) / noise.looks
