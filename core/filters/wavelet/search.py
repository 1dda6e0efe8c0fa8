"""Choose the wavelet threshold: filter a sample with each candidate, and keep the best."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...maths.scipy_modules import ndimage
from ...maths.windows import TINY, cropped, fill_gaps
from ...messages import Message
from ...noise import speckle
from ...reading.geometry import Window, tiles
from ...reading.scales import to_amplitude
from ...simulation.speckling import flat_speckle
from ...survey.band_survey import Survey
from ..point_targets import HALO, TargetDetector
from .shrinkage import LEVEL_SIGMA, WaveletShrinkage

# Candidates, in standard deviations of the noise. On pure noise the energy around a coefficient
# is about 1 in those units, so 0.6 keeps 64% of each coefficient and 2.25 removes nearly all.
# Twelve candidates are 0.15 apart.
_RANGE = (0.6, 2.25)
# The sample is up to 12 patches of 128×128 pixels, each with a margin. A judgement: more of them
# represent the scene better, and each is filtered twice for every candidate.
_SIDE, _MARGIN, _MOST_PATCHES = 128, 16, 12
# Each pixel's error is divided by the mean intensity under a Gaussian this wide, in pixels, so
# that dark ground counts as much as bright. It is wide enough to hardly follow the speckle.
_WEIGHT_SIGMA = 6.0
# The probe's standard deviation over the noise's. A judgement: a weaker probe seldom moves a
# coefficient across the threshold, and a stronger one changes the noise that is being judged.
_PROBE = 0.25


def search_threshold(
    shrinkage: WaveletShrinkage, survey: Survey, detector: TargetDetector, candidates: int
) -> tuple[float, str]:
    """The threshold with the least error on the survey's sample, and how that was judged."""
    thresholds = [float(each) for each in np.linspace(*_RANGE, candidates)]
    errors, judged = np.zeros(candidates), 0
    probe = to_amplitude(flat_speckle(shrinkage.noise, _SIDE + 2 * _MARGIN))
    probe = (probe - probe.mean()) / probe.std()
    with np.errstate(all="ignore"):
        for window in _patches(survey):
            survey.feedback.check_cancelled()
            tile = survey.band.read(window.grown(_MARGIN + HALO), "symmetric")
            tile = cropped(np.where(detector.find(tile), np.float32("nan"), tile), HALO)
            amplitude = fill_gaps(to_amplitude(tile), _MARGIN)
            results = shrinkage(amplitude, thresholds)
            if survey.companion is None:
                noise = probe[: tile.shape[0], : tile.shape[1]]
                losses = _risks(shrinkage, amplitude, thresholds, results, noise)
            else:
                clean = to_amplitude(survey.companion.read(window.grown(_MARGIN)))
                clean *= speckle.amplitude_mean(shrinkage.noise.looks)
                losses = [(result - clean) ** 2 for result in results]
            counted = cropped(np.isfinite(tile + losses[0]), _MARGIN)
            errors += [cropped(loss, _MARGIN)[counted].sum(dtype=float) for loss in losses]
            judged += np.count_nonzero(counted)
    if survey.companion is not None and survey.values.size and not judged:
        raise InputError(
            Message(
                "{REFERENCE} has no valid pixel where {INPUT} has.",
                "pick another {REFERENCE}",
                "leave it unset",
            )
        )
    origin = "blind risk estimate" if survey.companion is None else "reference"
    return thresholds[int(np.argmin(errors))], origin


def _patches(survey: Survey) -> list[Window]:
    """Patches with valid pixels, spread evenly over the survey's sample."""
    filled = [
        patch
        for window, values in survey.sample.items()
        for patch in tiles(window, (_SIDE, _SIDE))
        if not np.isnan(values[patch.within(window).slices]).all()
    ]
    picks = np.linspace(0, len(filled) - 1, min(len(filled), _MOST_PATCHES))
    return [filled[round(pick)] for pick in picks]


def _risks(
    shrinkage: WaveletShrinkage,
    amplitude: np.ndarray,
    thresholds: list[float],
    results: list[np.ndarray],
    probe: np.ndarray,
) -> list[np.ndarray]:
    """Stein's estimate of the squared error relative to the level, up to a constant.

    The misfit to the input would favour doing nothing, so twice the covariance of the result with
    the noise is added. That is measured by adding a weak probe of simulated noise, and filtering
    again (Ramani, Blu and Unser 2008).
    """
    level = ndimage.gaussian_filter(amplitude, LEVEL_SIGMA)
    probe = probe * np.sqrt(shrinkage.noise.amplitude_variance(level))
    probed = shrinkage(amplitude + _PROBE * probe, thresholds)
    weight = 1 / (ndimage.gaussian_filter(amplitude * amplitude, _WEIGHT_SIGMA) + TINY)
    return [
        ((result - amplitude) ** 2 + 2 * probe * (moved - result) / _PROBE) * weight
        for result, moved in zip(results, probed)
    ]
