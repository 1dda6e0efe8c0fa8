"""The noise model: how strong the speckle is, and how it is correlated."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from ..errors import ParameterError
from ..maths.dct_basis import dct_matrix
from ..options import MAX_LOOKS, MIN_LOOKS, LooksOption
from ..reading.scales import AMPLITUDE, INTENSITY
from . import speckle

# A third of the largest block that the estimator uses.
MAX_LAG = 32
# No coefficient is taken as cleaner than this share of the pixel variance.
_LEAST_SPECTRUM = 1e-3


@dataclass(frozen=True)
class MeasuredBand:
    """The band that a model was measured on. Its polarisation and date are empty if unknown."""

    number: int
    polarisation: str = ""
    date: str = ""
    # Whether it had too little flat ground to be sure of the looks.
    is_uncertain: bool = False


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise of one band: how strong its speckle is, and how it is correlated.

    With the noise floor added, a pixel's variance in the linear `scale` is
    additive_variance + multiplicative_variance × mean². `estimate_noise` measures a model, and
    the filters take one as `noise_model`.

    Parameters
    ----------
    looks : float
        The equivalent number of looks (ENL) of the intensity. More looks mean weaker speckle, so
        a filter smooths less.
    autocorrelation : 2-D array, optional
        That of the intensity's speckle, on an odd square of lags (y, x) with 1 in the middle.
        The default is white speckle. Higher values make a filter remove coarser speckle.
    additive_variance : float
        The variance of white noise that does not depend on the level, in `scale`. Raising it
        smooths dark ground more.
    scale : {'intensity', 'amplitude'}
        The scale of the two variances.
    homogeneous_fraction : float, optional
        The share of blocks that held nothing but noise, if the model was measured.
    noise_floor : float
        Thermal noise that was subtracted, as linear intensity. Filters add it back while they
        work, so raising it smooths dark ground more.
    looks_range : (float, float), optional
        The fewest and the most looks, if they vary over the scene.
    band, other_bands : optional
        `estimate_noise` sets these: which band was measured, and the models of the image's other
        bands. A filter gives each band its own.

    Attributes
    ----------
    multiplicative_variance : float
        The squared coefficient of variation of the speckle, in `scale`.
    looks_min, looks_max : float
        The ends of `looks_range`, or else `looks`.
    correlation_x, correlation_y : float
        The correlation of neighbouring pixels along a row and down a column.
    correlation_area : float
        Pixels per independent sample: 1 for white speckle.

    Raises
    ------
    ParameterError
        If a value is out of range, or the autocorrelation is not one.

    References
    ----------
    N. N. Ponomarenko, V. V. Lukin, S. K. Abramov and K. O. Egiazarian, "Filtering of remote
    sensing images formed by synthetic aperture radar".

    Examples
    --------
    >>> from sar_despeckle import core
    >>> model = core.NoiseModel(4, [[0.25, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 0.25]])
    >>> model.multiplicative_variance, model.correlation_x, model.correlation_area
    (0.25, 0.5, 4.0)
    """

    looks: float
    autocorrelation: np.ndarray = field(default_factory=lambda: np.ones((1, 1)), repr=False)
    additive_variance: float = 0.0
    scale: str = INTENSITY
    homogeneous_fraction: float | None = None
    noise_floor: float = 0.0
    looks_range: tuple[float, float] | None = None
    band: MeasuredBand | None = field(default=None, repr=False)
    other_bands: tuple[NoiseModel, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "looks", LooksOption(self.looks or 0).looks)
        lags = np.array(self.autocorrelation, float)
        object.__setattr__(self, "autocorrelation", lags)
        side = len(lags) if lags.ndim else 0
        if lags.shape != (side, side) or side % 2 == 0 or side > 2 * MAX_LAG + 1:
            raise ParameterError(
                f"The autocorrelation must be an odd square of up to {2 * MAX_LAG + 1} lags."
            )
        if not (np.abs(lags) <= 1).all() or lags[side // 2, side // 2] != 1 or lags.sum() <= 0:
            raise ParameterError(
                "The autocorrelation must be 1 in the middle, lie within ±1 and sum to above 0."
            )
        if not 0 <= self.additive_variance < np.inf:
            raise ParameterError("The additive variance must be a number, at least 0.")
        if not 0 <= self.noise_floor < np.inf:
            raise ParameterError("The noise floor must be a linear intensity, at least 0.")
        if not MIN_LOOKS <= self.looks_min <= self.looks_max <= MAX_LOOKS:
            raise ParameterError(
                f"The fewest and the most looks must be in that order, from {MIN_LOOKS:g} to "
                f"{MAX_LOOKS:g}."
            )
        if self.scale not in (INTENSITY, AMPLITUDE):
            raise ParameterError("The noise model's scale must be intensity or amplitude.")

    @property
    def looks_min(self) -> float:
        return self.looks_range[0] if self.looks_range else self.looks

    @property
    def looks_max(self) -> float:
        return self.looks_range[1] if self.looks_range else self.looks

    @property
    def multiplicative_variance(self) -> float:
        if self.scale == AMPLITUDE:
            return speckle.amplitude_variation(self.looks)
        return 1 / self.looks

    @property
    def max_lag(self) -> int:
        """The longest lag with a known correlation."""
        return len(self.autocorrelation) // 2

    # Its name in the released interface.
    reach = max_lag

    @property
    def correlation_x(self) -> float:
        return float(self.autocorrelation[self.max_lag, self.max_lag + 1]) if self.max_lag else 0.0

    @property
    def correlation_y(self) -> float:
        return float(self.autocorrelation[self.max_lag + 1, self.max_lag]) if self.max_lag else 0.0

    @property
    def correlation_area(self) -> float:
        """Pixels per independent sample: 1 for white speckle."""
        return max(float(self.autocorrelation.sum()), 1.0)

    def record(self) -> dict[str, float]:
        """The figures for the log and the output's metadata, by their Processing names."""
        names = ["looks", "looks_min", "looks_max", "correlation_x", "correlation_y"]
        names += ["additive_variance", "noise_floor"]
        return {name.upper(): getattr(self, name) for name in names}

    def has_figures_of(self, other: NoiseModel) -> bool:
        """Whether the records are equal but for rounding, which differs between releases."""
        figures = list(self.record().values())
        return bool(np.allclose(figures, list(other.record().values()), rtol=1e-6, atol=0))

    def with_looks(self, looks: float) -> NoiseModel:
        """The same model with these looks all over the scene."""
        return dataclasses.replace(self, looks=looks, looks_range=None)

    def amplified(self, gain: float) -> NoiseModel:
        """The model of the same image with its intensity multiplied by `gain`."""
        factor = gain if self.scale == AMPLITUDE else gain * gain
        return dataclasses.replace(
            self,
            additive_variance=self.additive_variance * factor,
            noise_floor=self.noise_floor * gain,
        )

    def correlation(self, power: float) -> np.ndarray:
        """The autocorrelation of intensity**power: 0.5 for amplitude, 0 for the logarithm."""
        return speckle.correlation_of_power(self.autocorrelation, self.looks, power)

    def coefficient_variance(self, basis: np.ndarray, power: float = 0.5) -> np.ndarray:
        """The noise variance of each (y, x) coefficient of a separable transform.

        It is relative to a pixel's. `basis` has a unit vector in each row.
        """
        size = basis.shape[1]
        overlaps = np.zeros((len(basis), 2 * self.max_lag + 1))
        for lag in range(min(self.max_lag, size - 1) + 1):
            overlap = (basis[:, lag:] * basis[:, : size - lag]).sum(axis=1)
            overlaps[:, self.max_lag + lag] = overlaps[:, self.max_lag - lag] = overlap
        return np.maximum(overlaps @ self.correlation(power) @ overlaps.T, _LEAST_SPECTRUM)

    def dct_spectrum(self, block: int = 8, power: float = 0.5) -> np.ndarray:
        """D_norm: each DCT coefficient's standard deviation over a pixel's; 1 for white noise."""
        return np.sqrt(self.coefficient_variance(dct_matrix(block), power))

    def amplitude_variance(self, level: np.ndarray) -> np.ndarray:
        """The amplitude's noise variance where its mean is `level`."""
        power = level * level
        variance = power * speckle.amplitude_variation(self.looks)
        if self.additive_variance and self.scale == AMPLITUDE:
            variance += self.additive_variance
        elif self.additive_variance:
            # The slope of the square root, held back where the noise exceeds the signal.
            deviation = self.additive_variance**0.5
            variance += deviation * (deviation / (4 * power + 2 * deviation))
        return variance
