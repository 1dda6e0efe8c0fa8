"""Try several filters on a crop, and estimate their errors without the speckle-free image.

The misfit to the input alone would favour doing nothing. Stein's estimate adds a term for how much
of the noise the result follows. That is measured by adding a weak, known probe of noise to the
input, and filtering again (Stein 1981; Ramani, Blu and Unser 2008).
"""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..engine.adapting import prepare_kernel
from ..engine.kernel import Filter, Kernel
from ..engine.plan import Plan
from ..engine.pool import map_tiles
from ..errors import EstimationError, InputError
from ..feedback import Feedback, Quiet
from ..maths.windows import cropped, window_mean
from ..noise.model import NoiseModel
from ..reading import scales
from ..reading.band import Band, Encoding
from ..reading.geometry import Shape, Window, tiles
from ..reading.source import ArraySource
from ..survey.band_survey import Survey
from ..survey.scene_noise import LOOKS_AND_CORRELATION, SceneNoise
from ..threads import available_threads
from .quality import Assessment, Quality

# Each filter runs twice on the crop and is shown pixel for pixel, so a larger one takes longer and
# makes a larger report.
CROP_SIDE = 400
MAX_CROP_SIDE = 1024
# Squares of the sample are scored first, and whole crops are read around this many of the best.
_SQUARE, _CANDIDATES = (128, 128), 12
# The probe's standard deviation over the speckle's. A judgement: a weaker probe seldom crosses a
# filter's thresholds, and a stronger one changes the noise that is being judged.
_PROBE_SHARE = 0.25
# Ratios above this count by their logarithm, or one lost target would outweigh the rest of the
# crop. Single-look speckle exceeds it with probability exp(-20).
_MOST_RATIO = 20.0
# A result of zero has no logarithm, so results are held 30 dB below their input.
_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class Trial:
    """One filter's result on the crop."""

    method: Filter
    # Intensity, at the survey's gain.
    result: np.ndarray
    quality: Quality
    # For one band of the whole scene, without reading and writing.
    projected_seconds: float
    # Lower is nearer to the speckle-free image. None if the speckle cannot be measured.
    risk: float | None = None


def centred_crop(around: Window, side: int, shape: tuple[int, int]) -> Window:
    """A square on the middle of `around`, moved and cut to fit the scene."""
    middles = (around.top + around.bottom) // 2, (around.left + around.right) // 2
    top, left = (max(min(at - side // 2, size - side), 0) for at, size in zip(middles, shape))
    return Window(top, left, top + side, left + side).clipped(shape)


def informative_crop(survey: Survey) -> Window:
    """A crop with few gaps and much contrast, since edges are where filters differ."""
    scored = [
        (_interest(values[part.within(window).slices], survey.level), part)
        for window, values in survey.sample.items()
        for part in tiles(window, _SQUARE)
    ]
    if not survey.values.size:
        raise InputError("The band has no valid pixel. Pick another band or raster.")
    best = sorted(scored, key=lambda pair: -pair[0])[:_CANDIDATES]
    crops = [centred_crop(part, CROP_SIDE, survey.band.shape) for _, part in best]
    return max(crops, key=lambda crop: _interest(survey.band.read(crop), survey.level))


def _interest(tile: np.ndarray, level: float) -> float:
    """The range of the smoothed log intensity, lowered steeply by no-data.

    It only picks the crop to show. A tiny or nearly empty tile ranks below any other.
    """
    valid = float((tile == tile).mean())
    if min(tile.shape) < 16 or valid < 0.05:
        return valid * 1e-6
    with np.errstate(all="ignore"):
        smooth = cropped(window_mean(np.log(np.maximum(tile, 1e-3 * level)), 7), 3)
    smooth = smooth[smooth == smooth]
    return float(np.ptp(np.percentile(smooth, (5, 95)))) * valid**3 if smooth.size else 0.0


def compare_filters(
    survey: Survey, methods: Sequence[Filter], crop: Window, threads: int | None
) -> list[Trial]:
    """A trial of each method, in order."""
    original = survey.band.read(crop)
    if np.isnan(original).all():
        text = "{EXTENT} covers no valid pixel."
        raise InputError(text, "move it over the scene", "leave it unset")
    sample = {Window.whole(crop.shape): original}
    of_crop = dataclasses.replace(survey, band=_as_band(original), sample=sample)
    trials, noise = [], None
    with suppress(EstimationError):
        noise = survey.noise(LOOKS_AND_CORRELATION)
    for index, method in enumerate(methods):
        feedback, second = (Quiet(survey.feedback, 2 * index + n, 2 * len(methods)) for n in (0, 1))
        kernel = prepare_kernel(method, survey, survey.noise(method.noise_needs()))
        result, seconds = _timed(Plan([survey.band], kernel, [scales.INTENSITY]), crop, feedback)
        result *= np.float32(survey.band.encoding.gain)
        quality = Assessment(of_crop, _as_band(result)).measure(threads, feedback)
        work = _work(kernel, Window.whole(survey.band.shape)) / _work(kernel, crop)
        workers = min(threads or math.inf, available_threads(), max(work, 1))
        risk = None if noise is None else _risk(survey, noise, kernel, crop, result, second)
        trials.append(Trial(method, result, quality, seconds * work / workers, risk))
    return trials


def _risk(
    survey: Survey,
    noise: SceneNoise,
    kernel: Kernel,
    crop: Window,
    result: np.ndarray,
    feedback: Feedback,
) -> float | None:
    """Filter the crop once more, with a probe added to its speckle."""
    shape = survey.band.shape
    outer = crop.grown(kernel.halo + kernel.grid).clipped(shape)
    # Drawn for the crop alone, so that every filter gets the same probe.
    change, inner = np.zeros(outer.shape, np.float32), crop.within(outer).slices
    change[inner] = probe(noise.model, crop.shape)
    floor = np.broadcast_to(noise.floor.at(outer) if noise.floor else np.float32(0), outer.shape)
    with_floor = survey.band.read(outer) + floor
    if not (with_floor[inner] > 0).any():
        return None
    source = ArraySource(with_floor * np.exp(change) - floor, part=outer, shape=shape)
    band = Band(source, Encoding(scales.INTENSITY, zeros="data"))
    probed = _timed(Plan([band], kernel, [scales.INTENSITY]), crop, feedback)[0]
    return estimated_risk(
        with_floor[inner], result + floor[inner], probed + floor[inner], change[inner]
    )


def _as_band(intensity: np.ndarray) -> Band:
    return Band(ArraySource(intensity), Encoding(scales.INTENSITY, zeros="data"))


def _work(kernel: Kernel, area: Window) -> int:
    """Pixels to process. The halo counts by half, as kernels crop it step by step."""
    parts = tiles(area, kernel.tile_shape)
    return sum(part.aligned(kernel.grid).grown(kernel.halo // 2).size for part in parts)


def _timed(plan: Plan, crop: Window, feedback: Feedback) -> tuple[np.ndarray, float]:
    result, start = np.empty(crop.shape, np.float32), time.perf_counter()
    parts = tiles(crop, (plan.kernel or Kernel).tile_shape)
    for window, (values,) in map_tiles(plan.compute, parts, 1, feedback):
        result[window.within(crop).slices] = values
    return result, time.perf_counter() - start


def probe(noise: NoiseModel, shape: Shape) -> np.ndarray:
    """A faint change to the logarithm of each pixel, correlated as the speckle is."""
    lags = np.asarray(noise.autocorrelation)
    size = tuple(side + len(lags) for side in shape)
    spectrum = np.abs(np.fft.rfft2(lags, size))
    white = np.fft.rfft2(np.random.default_rng(0).standard_normal(size))
    field = np.fft.irfft2(white * np.sqrt(spectrum), size)[: shape[0], : shape[1]]
    return np.asarray(field * _PROBE_SHARE / np.sqrt(noise.looks), np.float32)


def estimated_risk(
    original: np.ndarray, result: np.ndarray, probed_result: np.ndarray, change: np.ndarray
) -> float:
    """About half the mean squared error of the logarithm, plus a constant of the image.

    `probed_result` is the filter's result on `original` times the exponential of `change`.
    """
    valid = original > 0
    before = original[valid].astype(np.float64)
    least = _LEAST_SHARE * before
    after, probed = (np.fmax(each[valid], least) for each in (result, probed_result))
    ratio = before / after
    capped = np.minimum(ratio, _MOST_RATIO)
    misfit = capped - np.log(capped) + _MOST_RATIO * np.log(ratio / capped)
    following = change[valid] * np.log(probed / after) / _PROBE_SHARE**2
    return float(np.mean(misfit + following))


def excess_error(risk: float, least_risk: float) -> float:
    """The error that a filter adds to the best one's, as a root mean square in dB."""
    return float(10 / np.log(10) * np.sqrt(2 * max(risk - least_risk, 0)))
