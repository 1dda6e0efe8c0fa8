"""The rational-dilation wavelet transform (Bayram and Selesnick 2009), in the DFT domain."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..errors import ParameterError
from .scipy_modules import fft


@dataclass(frozen=True)
class Level:
    """The four bands of one level of the transform."""

    # The size of this level's input, before it was padded.
    shape: tuple[int, ...]
    # The key tells whether a band is high-pass down the columns, and along the rows.
    bands: dict[tuple[int, int], np.ndarray]


def _transition(t: np.ndarray) -> np.ndarray:
    """The paper's θ, which falls from 1 to 0 on [0, π] with θ(t)² + θ(π - t)² = 1."""
    return np.asarray(0.5 * (1 + np.cos(t)) * np.sqrt(2 - np.cos(t)))


@dataclass(frozen=True)
class RationalWavelet:
    """A tight frame. Each level scales the low band by p/q and the high band by 1/s."""

    p: int
    q: int
    s: int
    levels: int

    def __post_init__(self) -> None:
        if self.p >= self.q:
            raise ParameterError("{P} ({p}) must be below {Q} ({q}).", p=self.p, q=self.q)
        if self.p * self.s + self.q <= self.q * self.s:
            raise ParameterError(
                "P/Q + 1/S must exceed 1 for the transform to be invertible, and {sum} does not.",
                "lower {S}",
                "bring {P} nearer to {Q}",
                sum=f"{self.p}/{self.q} + 1/{self.s}",
            )

    def forward(self, image: np.ndarray) -> list[Level]:
        """The levels from fine to coarse. Each one's (0, 0) band is the next one's input."""
        levels, multiple = [], math.lcm(self.q, self.s)
        for _ in range(self.levels):
            widths = [(0, -side % multiple) for side in image.shape]
            padded = np.pad(image, widths, "symmetric") if any(map(any, widths)) else image
            bands = {
                (down, across): band.T
                for across, half in enumerate(self.split(padded))
                for down, band in enumerate(self.split(half.T))
            }
            levels.append(Level(image.shape, bands))
            image = bands[0, 0]
        return levels

    def inverse(self, levels: list[Level]) -> np.ndarray:
        """The image. Of the low bands, only the last level's is used."""
        image = levels[-1].bands[0, 0]
        for level in reversed(levels):
            low = self.merge(image.T, level.bands[1, 0].T).T
            high = self.merge(level.bands[0, 1].T, level.bands[1, 1].T).T
            image = self.merge(low, high)[: level.shape[0], : level.shape[1]]
        return image

    def split(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The low and high band of each row, whose length is a multiple of q and of s."""
        length = rows.shape[-1]
        low_pass, high_pass = _responses(self, length, rows.dtype)
        spectrum, kept = fft.rfft(rows, norm="ortho"), length * self.p // self.q
        low = fft.irfft(spectrum[..., : len(low_pass)] * low_pass, kept, norm="ortho")
        spectrum *= high_pass
        return low, fft.irfft(spectrum, length, norm="ortho")[..., :: self.s]

    def merge(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The inverse of `split`."""
        length = high.shape[-1] * self.s
        low_pass, high_pass = _responses(self, length, high.dtype)
        spread = high
        if self.s > 1:
            spread = np.zeros((*high.shape[:-1], length), high.dtype)
            spread[..., :: self.s] = high
        spectrum = fft.rfft(spread, norm="ortho")
        spectrum *= high_pass
        spectrum[..., : len(low_pass)] += fft.rfft(low, norm="ortho") * low_pass
        return np.asarray(fft.irfft(spectrum, length, norm="ortho"))

    def atoms(self, level: int, length: int) -> np.ndarray:
        """The 1-D scaling function and wavelet of `level` (from 0), as two rows of `length`."""
        multiple, lengths = math.lcm(self.q, self.s), [length]
        for _ in range(level + 1):
            lengths.append(-(-lengths[-1] // multiple) * multiple * self.p // self.q)
        low: np.ndarray = np.zeros((2, lengths[-1]))
        high = np.zeros((2, lengths[-1] * self.q // self.p // self.s))
        low[0, low.shape[1] // 2] = high[1, high.shape[1] // 2] = 1
        for size in reversed(lengths[:-1]):
            low = self.merge(low, high)[:, :size]
            high = np.zeros((2, size * self.q // self.p // self.s))
        return low


@lru_cache(maxsize=256)
def _responses(
    wavelet: RationalWavelet, length: int, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """The low-pass on the low band's frequencies, and the high-pass on all."""
    start, stop = 1 - 1 / wavelet.s, wavelet.p / wavelet.q
    frequency = 2 * np.arange(length // 2 + 1) / length
    t = np.pi * np.clip((frequency - start) / (stop - start), 0, 1)
    low_pass = _transition(t[: length * wavelet.p // wavelet.q // 2 + 1])
    high_pass = math.sqrt(wavelet.s) * _transition(np.pi - t)
    # Of the spectra's own type, so that no product has to convert them.
    spectral = np.result_type(dtype, np.complex64)
    return low_pass.astype(spectral), high_pass.astype(spectral)
