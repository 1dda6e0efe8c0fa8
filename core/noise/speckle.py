"""Statistics of fully developed speckle: unit-mean Gamma intensity with L looks."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..maths.scipy_modules import optimize, special
from ..options import MAX_LOOKS, MIN_LOOKS

# Of the series in `correlation_of_power`. The logarithm's terms fall slowest, as 1/n² at one look.
_TERMS = 400


def amplitude_mean(looks: float) -> float:
    """The mean amplitude. Squaring a smoothed amplitude loses its square of the power."""
    return math.exp(math.lgamma(looks + 0.5) - math.lgamma(looks)) / math.sqrt(looks)


def amplitude_variation(looks: float) -> float:
    """The amplitude's squared coefficient of variation."""
    return 1 / amplitude_mean(looks) ** 2 - 1


def looks_from_amplitude_variation(variation: float) -> float:
    return solve_for_looks(amplitude_variation, variation)


def solve_for_looks(statistic: Callable[[float], float], value: float) -> float:
    """The looks at which a `statistic` that falls with them has `value`, or the nearest valid."""
    if not statistic(MIN_LOOKS) > value:
        return MIN_LOOKS
    if statistic(MAX_LOOKS) >= value:
        return MAX_LOOKS
    # Such statistics are nearly linear in one over the looks.
    ends = 1 / MAX_LOOKS, 1 / MIN_LOOKS
    return 1 / float(
        optimize.brentq(lambda inverse: statistic(1 / inverse) - value, *ends, rtol=1e-9)
    )


def log_mean(looks: float) -> float:
    """The mean of the natural logarithm of the intensity."""
    return float(special.digamma(looks)) - math.log(looks)


def log_variance(looks: float) -> float:
    return float(special.polygamma(1, looks))


def log_skewness(looks: float) -> float:
    """Minus the third cumulant of the logarithm of the intensity."""
    return -float(special.polygamma(2, looks))


def exceeded(looks: float, probability: float) -> float:
    """The intensity that speckle exceeds with this probability."""
    return float(special.gammainccinv(looks, probability)) / looks


def correlation_of_power(correlation: np.ndarray, looks: float, power: float) -> np.ndarray:
    """The correlation of intensity**power (0 for the logarithm), given that of the intensity.

    This is the Laguerre series of the bivariate Gamma distribution.
    """
    return np.polynomial.polynomial.polyval(correlation, _series(looks, power))


def intensity_correlation(correlation: np.ndarray, looks: float, power: float) -> np.ndarray:
    """The inverse of `correlation_of_power`."""
    powers = _tabulated_powers()
    of_power = np.einsum("ij,j->i", powers, _series(looks, power))
    return np.interp(correlation, of_power, powers[:, 1])


def _series(looks: float, power: float) -> np.ndarray:
    """The coefficients of `correlation_of_power`, from the constant term up."""
    order = np.arange(1, _TERMS)
    steps = (order - power) ** 2 / ((looks + order) * (order + 1))
    terms = np.concatenate([[0, 1], np.cumprod(steps)])
    return np.asarray(terms / terms.sum())


@lru_cache(maxsize=1)
def _tabulated_powers() -> np.ndarray:
    """A row for each of a range of correlations, with its powers from 0 to `_TERMS`."""
    powers = np.vander(np.linspace(-0.5, 1, 601), _TERMS + 1, increasing=True)
    # Arithmetic on numbers that are about to underflow is very slow.
    return np.where(np.abs(powers) < 1e-30, 0, powers)
