"""Rational-dilation wavelet shrinkage with a brute-force threshold (Gir and Rai)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...docstrings import documented
from ...engine.arrays import filter_array
from ...engine.kernel import Filter, Kernel
from ...errors import InputError
from ...maths.rational_wavelet import RationalWavelet
from ...maths.scipy_modules import ndimage
from ...maths.windows import TINY, cropped, fill_gaps
from ...noise import speckle
from ...parameters import flag, integer
from ...reading.geometry import Window, tiles
from ...reading.sample import SIDE, filled_cells, picked_evenly
from ...reading.scales import to_amplitude
from ...simulation.speckling import flat_speckle
from ...survey.band_survey import Survey
from ...survey.scene_noise import LOOKS_AND_CORRELATION, SceneNoise
from ..amplitude import denoise_amplitude, frame_halo
from ..point_targets import HALO, TargetDetector
from .shrinkage import LEVEL_SIGMA, WaveletShrinkage

# The transform is not shift-invariant, so it runs on fixed cells whatever the tiles are.
# They are as large as the output file's blocks.
_CELL = 256
# Its support is infinite, so a cell is transformed with this margin. A wider one is slower. With
# this one the mean step across a cell's border is under 0.05 dB, which test_papers.py checks.
_MARGIN = 40
# No-data is filled this far from valid pixels, most of the margin, so that it makes no edge.
_FILL_RADIUS = 32
_HALO = _MARGIN + frame_halo(_FILL_RADIUS)
# Candidates, in standard deviations of the noise. On pure noise the energy around a coefficient
# is about 1 in those units, so 0.6 keeps 64% of each coefficient and 2.25 removes nearly all.
# Twelve candidates are 0.15 apart.
_RANGE = (0.6, 2.25)
# The sample is up to 12 patches of 128×128 pixels, each with a margin. A judgement: more of them
# represent the scene better, and each is filtered twice for every candidate.
_PATCH_MARGIN, _MOST_PATCHES = 16, 12
# Each pixel's error is divided by the mean intensity under a Gaussian this wide, in pixels, so
# that dark ground counts as much as bright. It is wide enough to hardly follow the speckle.
_WEIGHT_SIGMA = 6.0
# The probe's standard deviation over the noise's. A judgement: a weaker probe seldom moves a
# coefficient across the threshold, and a stronger one changes the noise that is being judged.
_PROBE = 0.25


@dataclass(frozen=True)
class RationalWaveletFilter(Filter):
    id = "rationalwavelet"
    needs = LOOKS_AND_CORRELATION

    # The paper gives no values. With these, the last low band is (2/3)⁶, or 1/11, of the image's
    # side. docs/methods/wavelets.md scores them against s = 2 and the two optional steps.
    p: int = integer(
        2,
        "Dilation p",
        "Each level shrinks the image by p/q, so p must be below q. A larger p gives finer steps "
        "in frequency, and needs more levels.",
        minimum=1,
        maximum=15,
        advanced=True,
    )
    q: int = integer(
        3,
        "Dilation q",
        "Each level shrinks the image by p/q. A larger q gives coarser steps in frequency, and "
        "needs fewer levels.",
        minimum=2,
        maximum=16,
        advanced=True,
    )
    s: int = integer(
        1,
        "Subsampling s",
        "The factor by which the detail bands are subsampled. A larger s is faster and rings "
        "more. p/q + 1/s must exceed 1.",
        minimum=1,
        maximum=15,
        advanced=True,
    )
    levels: int = integer(
        6,
        "Levels",
        "Levels of the transform. More of them remove coarser speckle.",
        minimum=1,
        maximum=20,
        advanced=True,
    )
    candidates: int = integer(
        12,
        "Candidate thresholds",
        "How many thresholds are tried on a sample of the image. More find the best one more "
        "exactly, and take longer.",
        minimum=2,
        maximum=100,
        advanced=True,
    )
    directional: bool = flag(
        False,
        "Directional smoothing",
        "Smooth the result along the best of four directions, in a 3×3 window.",
        advanced=True,
    )
    protect_edges: bool = flag(
        False,
        "Protect edges",
        "Lower the threshold where the low-pass differentiator finds an edge.",
        advanced=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        # Raises if p, q and s do not fit together.
        RationalWavelet(self.p, self.q, self.s, self.levels)

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        transform = RationalWavelet(self.p, self.q, self.s, self.levels)
        shrinkage = WaveletShrinkage(transform, noise.model, self.directional, self.protect_edges)
        detector = TargetDetector.for_speckle(noise.looks, survey.level)
        threshold, origin = _search_threshold(shrinkage, survey, detector, self.candidates)
        apply = partial(_by_cells, partial(_denoise, shrinkage, threshold), detector)
        facts: dict[str, float | str] = {"THRESHOLD": threshold, "THRESHOLD_FROM": origin}
        return Kernel(apply, _HALO, "symmetric", _CELL, facts=facts)


@documented(
    RationalWaveletFilter,
    reference="A speckle-free copy of the image, for experiments. The best threshold is then "
    "the one whose result is nearest to it. Otherwise its error is estimated.",
)
def rationalwavelet(
    image: Any,
    p: int = RationalWaveletFilter.p,
    q: int = RationalWaveletFilter.q,
    s: int = RationalWaveletFilter.s,
    levels: int = RationalWaveletFilter.levels,
    candidates: int = RationalWaveletFilter.candidates,
    directional: bool = RationalWaveletFilter.directional,
    protect_edges: bool = RationalWaveletFilter.protect_edges,
    looks: float | None = None,
    reference: Any = None,
    **options: Any,
) -> Any:
    """Despeckle by shrinking rational-dilation wavelet coefficients.

    The amplitude is transformed, and each coefficient is multiplied by max(0, 1 - t²σ²/e). σ is
    its noise, and e is the mean square of the 7×7 coefficients around it. The threshold t is the
    best of several candidates on a sample of the image. The result is scaled to the input's local
    mean intensity. Strong targets keep their values, and the image's border is mirrored.

    It also removes coarse, correlated speckle. It is slow, and can leave faint ripples along
    edges.

    {parameters}

    References
    ----------
    Gir and Rai, "Speckle reduction of SAR images using rational dilation wavelet transformation".

    Bayram and Selesnick 2009, "Frequency-domain design of overcomplete rational-dilation wavelet
    transforms".

    Ramani, Blu and Unser 2008, "Monte-Carlo SURE: a black-box optimization of regularization
    parameters for general denoising algorithms".

    {example}
    """
    method = RationalWaveletFilter(p, q, s, levels, candidates, directional, protect_edges)
    return filter_array(method, image, looks, reference, **options)


def _denoise(shrinkage: WaveletShrinkage, threshold: float, amplitude: np.ndarray) -> np.ndarray:
    return cropped(shrinkage(amplitude, [threshold])[0], _MARGIN)


def _by_cells(denoise: Callable, detector: TargetDetector, tile: np.ndarray) -> np.ndarray:
    whole = Window.whole((tile.shape[0], tile.shape[1]))
    result = np.zeros_like(tile)
    for cell in tiles(whole.grown(-_HALO), (_CELL, _CELL)):
        part = np.ascontiguousarray(tile[cell.grown(_HALO).slices])
        result[cell.slices] = denoise_amplitude(part, denoise, _FILL_RADIUS, detector)
    return result


def _search_threshold(
    shrinkage: WaveletShrinkage, survey: Survey, detector: TargetDetector, candidates: int
) -> tuple[float, str]:
    """The threshold with the least error on the survey's sample, and how that was judged."""
    thresholds = [float(each) for each in np.linspace(*_RANGE, candidates)]
    errors, judged = np.zeros(candidates), 0
    probe = to_amplitude(flat_speckle(shrinkage.noise, SIDE + 2 * _PATCH_MARGIN))
    probe = (probe - probe.mean()) / probe.std()
    with np.errstate(all="ignore"):
        for window in picked_evenly(filled_cells(survey.sample), _MOST_PATCHES):
            survey.feedback.check_cancelled()
            tile = survey.band.read(window.grown(_PATCH_MARGIN + HALO), "symmetric")
            tile = cropped(np.where(detector.find(tile), np.float32("nan"), tile), HALO)
            amplitude = fill_gaps(to_amplitude(tile), _PATCH_MARGIN)
            results = shrinkage(amplitude, thresholds)
            if survey.companion is None:
                noise = probe[: tile.shape[0], : tile.shape[1]]
                losses = _risks(shrinkage, amplitude, thresholds, results, noise)
            else:
                clean = to_amplitude(survey.companion.read(window.grown(_PATCH_MARGIN)))
                clean *= speckle.amplitude_mean(shrinkage.noise.looks)
                losses = [(result - clean) ** 2 for result in results]
            counted = cropped(np.isfinite(tile + losses[0]), _PATCH_MARGIN)
            errors += [cropped(loss, _PATCH_MARGIN)[counted].sum(dtype=float) for loss in losses]
            judged += np.count_nonzero(counted)
    if survey.companion is not None and survey.values.size and not judged:
        raise InputError(
            "{REFERENCE} has no valid pixel where {INPUT} has.",
            "pick another {REFERENCE}",
            "leave it unset",
        )
    origin = "blind risk estimate" if survey.companion is None else "reference"
    return thresholds[int(np.argmin(errors))], origin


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
