"""How a filter is scored on simulated speckle. It uses nothing of the plugin.

A picture stands for the true amplitude, on a scale of 1 to 255. The filter gets its square times
speckle, and the square root of its result is compared with the picture.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

SCENES = ("barbara512.png", "boat512.png", "sar_marais.tif")
# The looks, and the standard deviation in pixels of a Gaussian impulse response. Neighbouring
# intensities then correlate by 0.34, as in a Sentinel-1 SLC, or by 0.66, as in an IW GRD.
CONDITIONS = {"white-1": (1, 0.0), "slc-1": (1, 0.7), "white-4": (4, 0.0), "grd-4": (4, 1.1)}
_PEAK = 255
# Sentinel-1's track from north, and its incidence angle in the middle of a swath.
_HEADING, _INCIDENCE = np.radians(12), np.radians(39)
# Relief is rough between these frequencies, in cycles per pixel.
_BROADEST_HILL, _FINEST_HILL = 0.004, 0.08


def truth(picture: np.ndarray) -> np.ndarray:
    """The true amplitude. A radar image has no white, so its brightest 0.5% are clipped."""
    white = np.percentile(picture, 99.5) if picture.dtype.kind == "f" else _PEAK
    return np.asarray((picture.astype(float) * (_PEAK / white)).clip(1, _PEAK))


def speckle(shape: Sequence[int], looks: int, width: float, seed: int = 1) -> np.ndarray:
    """The mean power of `looks` circular Gaussian echoes, with a mean of 1."""
    echoes = np.random.RandomState(seed).randn(looks, 2, *shape)
    echoes = ndimage.gaussian_filter(echoes, (0, 0, width, width), mode="wrap")
    powers = np.square(echoes).sum(axis=1)
    return np.asarray(np.mean(powers / powers.mean(axis=(1, 2), keepdims=True), axis=0))


def observed(amplitude: np.ndarray, condition: str) -> np.ndarray:
    looks, width = CONDITIONS[condition]
    return np.asarray(np.square(amplitude) * speckle(amplitude.shape, looks, width), np.float32)


def psnr(amplitude: np.ndarray, result: np.ndarray) -> float:
    """In dB, of a filtered intensity against the true amplitude."""
    deviation = np.sqrt(np.square(np.sqrt(result.clip(0)) - amplitude).mean())
    return float(20 * np.log10(_PEAK / deviation))


def hill_speckle(shape: Sequence[int], slope: float, seed: int = 1) -> np.ndarray:
    """Four-look speckle after terrain correction, on slopes that deviate by `slope` degrees.

    Each pixel of the map is interpolated at the place where the radar saw it. That stretches the
    speckle on slopes that face the radar, and compresses it on the others.
    """
    north, east = np.indices(shape)
    line = north * np.cos(_HEADING) - east * np.sin(_HEADING)
    pixel = north * np.sin(_HEADING) + east * np.cos(_HEADING)
    pixel -= _heights(shape, slope, seed + 1000) / np.tan(_INCIDENCE)
    places = np.stack([line - line.min(), pixel - pixel.min()]) + 2
    radar_image = speckle(places.max(axis=(1, 2)).astype(int) + 3, 4, 1.0, seed)
    return np.asarray(ndimage.map_coordinates(radar_image, places, order=1))


def _heights(shape: Sequence[int], slope: float, seed: int) -> np.ndarray:
    """Random relief, in units of a pixel's side."""
    squares = np.add.outer(np.fft.fftfreq(shape[0], 1) ** 2, np.fft.rfftfreq(shape[1], 1) ** 2)
    gains = np.exp(-squares / _FINEST_HILL**2) / (squares + _BROADEST_HILL**2)
    relief = np.fft.irfft2(gains * np.fft.rfft2(np.random.RandomState(seed).randn(*shape)), shape)
    return np.asarray(relief * np.tan(np.radians(slope)) / np.gradient(relief, axis=1).std())
