"""Fields of speckle with the looks and correlations that real products have."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

SIDE = 160
_FREQUENCY = np.fft.fftfreq(SIDE, 1)
_MOST_LOOKS = 64
_MOST_SUMMED = 8


def draw_speckle(dice: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Unit-mean intensity, and its measured looks and lag-1 correlations in x and y."""
    looks = dice.choice(
        [
            1,
            dice.uniform(3, 5.5),
            _MOST_SUMMED ** dice.random(),
            6 * (_MOST_LOOKS / 6) ** dice.random(),
        ],
        p=[0.36, 0.34, 0.18, 0.12],
    )
    kind = dice.choice(["white", "gaussian", "band", "resampled"], p=[0.27, 0.33, 0.22, 0.18])
    response = _response(dice, kind, looks)
    field = (
        _summed(dice, looks, response) if looks <= _MOST_SUMMED else _many(dice, looks, response)
    )
    if kind == "resampled":
        field = _resampled(dice, field)
    field = field / field.mean()
    pairs = (field[:, 1:], field[:, :-1]), (field[1:], field[:-1])
    lags = [max(((first - 1) * (second - 1)).mean() / field.var(), 0) for first, second in pairs]
    return field.astype(np.float32), np.array([1 / field.var(), *lags], np.float32)


def _response(dice: np.random.Generator, kind: str, looks: float) -> np.ndarray:
    """The spectrum of each complex look."""
    if kind == "white" or (kind == "resampled" and dice.random() < 0.3):
        return np.ones((SIDE, SIDE))
    unequal = np.exp(dice.normal(0, dice.choice([0.04, 0.25]), 2))
    if kind == "gaussian":
        widths = (dice.uniform(0.45, 1.0) if looks < 1.5 else dice.uniform(0.5, 1.5)) * unequal
        offsets = _FREQUENCY * SIDE
        sides = [np.fft.fft(np.exp(-0.5 * (offsets / width) ** 2)).real for width in widths]
    else:
        bands = dice.uniform(0.6 if looks < 1.5 else 0.4, 1) * unequal
        taper = dice.uniform(0, 0.46)
        sides = [
            (1 - taper + taper * np.cos(2 * np.pi * _FREQUENCY / band))
            * (abs(_FREQUENCY) <= band / 2)
            for band in bands
        ]
    return np.outer(*sides)


def _summed(dice: np.random.Generator, looks: float, response: np.ndarray) -> np.ndarray:
    """A last, weaker look makes the number of looks fractional."""
    count = int(np.ceil(looks))
    shares = np.linspace(0, 1, 101)
    last = np.interp(looks, (count - 1 + shares) ** 2 / (count - 1 + shares**2 + 1e-9), shares)
    spectra = dice.standard_normal((count, SIDE, 2 * SIDE), np.float32).view(np.complex64)
    powers = np.abs(fft.ifft2(spectra * response.astype(np.float32))) ** 2
    return np.asarray(powers[:-1].sum(axis=0) + last * powers[-1])


def _many(dice: np.random.Generator, looks: float, response: np.ndarray) -> np.ndarray:
    """With many looks, the cube root of speckle is Gaussian (Wilson and Hilferty)."""
    spectrum = np.abs(fft.fft2(np.abs(fft.ifft2(response**2)) ** 2))
    normal = fft.ifft2(fft.fft2(dice.standard_normal((SIDE, SIDE))) * np.sqrt(spectrum)).real
    return np.asarray((1 - 1 / (9 * looks) + normal / normal.std() / (3 * looks**0.5)) ** 3)


def _resampled(dice: np.random.Generator, field: np.ndarray) -> np.ndarray:
    """As geocoding leaves it: turned, stretched, and stretched more on some slopes."""
    angle = dice.uniform(-0.4, 0.4) if dice.random() < 0.8 else 0
    steps = dice.uniform(0.5, 1.1) * np.exp(dice.normal(0, 0.12, 2))
    y, x = np.mgrid[:SIDE, :SIDE]
    down = steps[0] * (np.cos(angle) * y + np.sin(angle) * x)
    across = steps[1] * (np.cos(angle) * x - np.sin(angle) * y)
    if dice.random() < 0.5:
        relief = ndimage.gaussian_filter(dice.standard_normal(field.shape), 10, mode="wrap")
        across += dice.uniform(0, 3) * relief / relief.std()
    order = 1 if dice.random() < 0.75 else 0
    return np.asarray(ndimage.map_coordinates(field, [down, across], order=order, mode="mirror"))
