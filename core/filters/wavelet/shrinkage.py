"""The wavelet filter's chain: transform, threshold, inverse, and its two optional steps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...maths.rational_wavelet import Level, RationalWavelet
from ...maths.scipy_modules import ndimage
from ...maths.windows import TINY, cropped, middle, window_sum
from ...noise.model import NoiseModel
from ..directional import smooth_directionally

# The local amplitude, to which the noise is proportional, is taken under a Gaussian this wide, in
# pixels: about 50 of them. A judgement: a wider one is less noisy, and blurs across edges.
LEVEL_SIGMA = 2.0
# A gradient of this many standard deviations of its noise halves the threshold. Noise alone,
# at one standard deviation on each axis, then lowers it by only 5%.
_EDGE_SIGMAS = 6.0
# Each band's noise is computed from its wavelet on this many samples, about a cell with margins.
_ATOM_LENGTH = 384
# A coefficient is shrunk by the energy of those within this radius. A judgement: a larger one
# leaves fewer isolated specks, and more speckle beside edges.
_NEAR = 3
_WINDOW = 2 * _NEAR + 1


def low_pass_differentiator(narrowness: int, flatness: int) -> np.ndarray:
    """Selesnick's maximally flat low-pass differentiator, for K = `narrowness` and M = `flatness`.

    H(z) = ((1 - z⁻¹)/2) · ((1 + z⁻¹)/2)^K · z^-M · Σ c(n)·((2 - z - z⁻¹)/4)^n, for n from 0 to M.
    A larger K narrows the pass band, and a larger M follows the ideal derivative further from DC.
    The impulse response has K + 2M + 2 taps.
    """
    k = narrowness
    # The c(n), by Selesnick's recurrence.
    weights = [2.0, k + 1 / 3]
    for n in range(2, flatness + 1):
        first = (8 * n * n + 4 * k * n - 10 * n - k + 3) * weights[n - 1]
        weights.append((first - (2 * n + k - 3) ** 2 * weights[n - 2]) / (2 * n * (2 * n + 1)))
    response: np.ndarray = np.zeros(2 * flatness + 1)
    term: np.ndarray = np.ones(1)
    for n in range(flatness + 1):
        response += weights[n] * np.pad(term, flatness - n)
        term = np.convolve(term, [-0.25, 0.5, -0.25])
    for _ in range(k):
        response = np.convolve(response, [0.5, 0.5])
    return np.convolve(response, [0.5, -0.5])


# The edge detector, 11 pixels long. A judgement: a longer one finds fainter edges, less exactly.
_DERIVATIVE = low_pass_differentiator(narrowness=9, flatness=0)
# The low-pass filter whose derivative that is, to smooth along the edge.
_SMOOTHING = np.abs(np.cumsum(_DERIVATIVE)[:-1])
_SMOOTHING = np.convolve(_SMOOTHING / _SMOOTHING.sum(), [0.5, 0.5])


class WaveletShrinkage:
    """Filters amplitude. Thresholds are in standard deviations of each coefficient's noise."""

    def __init__(
        self, transform: RationalWavelet, noise: NoiseModel, directional: bool, protect_edges: bool
    ) -> None:
        self._transform, self.noise = transform, noise
        self._directional, self._protect_edges = directional, protect_edges
        # For each level and band, a coefficient's noise over a pixel's, as standard deviations.
        self._gains = []
        for level in range(transform.levels):
            atoms = transform.atoms(level, _ATOM_LENGTH)
            norms = np.linalg.norm(atoms, axis=1)
            variance = noise.coefficient_variance(atoms / norms[:, None])
            self._gains.append(np.sqrt(variance) * np.outer(norms, norms))
        self._gradient_noise = noise.coefficient_variance(np.stack([_SMOOTHING, _DERIVATIVE]))

    def __call__(self, amplitude: np.ndarray, thresholds: Sequence[float]) -> list[np.ndarray]:
        """The filtered amplitude for each threshold.

        The transform is periodic, so the caller must crop a margin.
        """
        levels = self._transform.forward(amplitude)
        deviation = self._deviation(amplitude)
        ratios = [self._noise_ratios(index, each, deviation) for index, each in enumerate(levels)]
        results = []
        for threshold in thresholds:
            shrunk = [
                Level(
                    level.shape,
                    {
                        key: _garrote(band, ratio.get(key), threshold)
                        for key, band in level.bands.items()
                    },
                )
                for level, ratio in zip(levels, ratios)
            ]
            result = self._transform.inverse(shrunk)
            if self._directional:
                result = cropped(smooth_directionally(np.pad(result, 1, "edge"), 3), 1)
            results.append(result)
        return results

    def _deviation(self, amplitude: np.ndarray) -> np.ndarray:
        """The noise's standard deviation at each pixel, lowered where edges are protected."""
        level = ndimage.gaussian_filter(amplitude, LEVEL_SIGMA)
        variance = self.noise.amplitude_variance(level) + TINY
        deviation = np.sqrt(variance)
        if self._protect_edges:
            edge = np.zeros_like(variance)
            for axis in (0, 1):
                smooth = ndimage.convolve1d(amplitude, _SMOOTHING, 1 - axis)
                slope = ndimage.convolve1d(smooth, _DERIVATIVE, axis)
                edge += slope * slope / float(self._gradient_noise[1 - axis, axis])
            deviation /= 1 + edge / (variance * _EDGE_SIGMAS**2)
        return np.asarray(deviation)

    def _noise_ratios(
        self, index: int, level: Level, deviation: np.ndarray
    ) -> dict[tuple[int, int], np.ndarray]:
        """For each detail band, the noise's variance over the mean square around a coefficient."""
        dilation = self._transform.q / self._transform.p
        spacings = dilation ** (index + 1), dilation**index * self._transform.s
        ratios = {}
        for key in ((0, 1), (1, 0), (1, 1)):
            band, local = level.bands[key], deviation
            for axis, is_high in enumerate(key):
                places = np.rint(np.arange(band.shape[axis]) * spacings[is_high]).astype(np.intp)
                local = local.take(places, axis, mode="clip")
            energy = middle(window_sum(_wrapped(band * band), _WINDOW), len(band)) + TINY
            local *= float(self._gains[index][key]) * _WINDOW
            local *= local
            ratios[key] = np.divide(local, energy, out=energy)
        return ratios


def _wrapped(band: np.ndarray) -> np.ndarray:
    """`np.pad` with "wrap", which holds the interpreter lock for longer."""
    for axis, side in enumerate(band.shape):
        band = band.take(np.arange(-_NEAR, side + _NEAR), axis, mode="wrap")
    return band


def _garrote(band: np.ndarray, noise_ratio: np.ndarray | None, threshold: float) -> np.ndarray:
    """The non-negative garrote: zero below the threshold, and nearly unchanged far above it."""
    if noise_ratio is None:
        return band
    return np.asarray(band * np.fmax(1 - threshold**2 * noise_ratio, 0))
