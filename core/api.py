"""The array functions that are not single-image filters."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .docstrings import documented
from .engine.arrays import survey_array
from .engine.image import Image
from .engine.keywords import Keywords
from .errors import InputError
from .feedback import Feedback
from .filters.multilook import Multilook, multilooked_array, multilooked_lazily, plan_multilook
from .measures.assessing import NamedBands, assess_pairs, find_pairs
from .measures.quality import PeakOption, Quality
from .messages import parameter
from .noise.estimator import NoiseEstimator
from .noise.model import NoiseModel
from .reading.band import Band, Encoding
from .reading.geometry import Shape, Window
from .reading.scales import REAL_SCALES
from .reading.source import ArraySource
from .simulation.landscape import builtin_scene
from .simulation.speckling import Simulation
from .survey.band_models import measure_band, measure_other_bands
from .survey.band_survey import Area
from .survey.stacks import first_backscatter, reported
from .survey.thresholds import ThresholdEstimator, Thresholds


@documented(NoiseEstimator)
def estimate_noise(
    image: Any, block: int = NoiseEstimator.block, area: Any = None, **options: Any
) -> NoiseModel:
    """Measure the noise of each band from the image alone.

    It finds flat ground in a sample of the image, and measures there the equivalent number of
    looks, the speckle's correlation, any additive noise, and any noise floor that was subtracted.
    Any filter takes the result as its `noise_model`, in place of estimating it.

    Parameters
    ----------
    {image}
    {block}
    area : 2-D boolean array, optional
        A mask of the image's shape. Only the pixels where it is true are used.
    {reading_options}

    Returns
    -------
    noise : NoiseModel
        The first band's. Among its attributes are `looks`, `correlation_x`, `correlation_y`,
        `additive_variance` and `noise_floor`. The rest are in its `other_bands`.

    Raises
    ------
    EstimationError
        If the image is too small, or has no speckle.

    Warns
    -----
    NoiseWarning
        If the estimate is uncertain, as where there is little flat ground.

    References
    ----------
    Ponomarenko, Lukin, Abramov and Egiazarian, "Filtering of remote sensing images formed by
    synthetic aperture radar".

    Examples
    --------
    >>> speckled = core.simulate(np.ones((256, 256)), looks=4, correlation=0.6)
    >>> noise = core.estimate_noise(speckled)
    >>> print(f"{noise.looks:.0f} looks, correlation {noise.correlation_x:.1f}")
    4 looks, correlation 0.6
    """
    keywords = Keywords(options)
    estimator = NoiseEstimator(block)
    feedback = Feedback()
    bands = Image(image, keywords.reading)
    surveyor = bands.surveyor(keywords, keeps_samples=False)
    stack = surveyor.bands(range(len(bands.sources)))
    (first,) = reported([first_backscatter(stack)], feedback)
    inside = _area(area, first.band.shape)
    log = first.log(feedback)
    with log.naming_errors():
        model = measure_band(first.survey(log).within(inside), estimator).model
    others = [band for band in stack if band is not first]
    measured = measure_other_bands(others, inside, estimator, feedback)
    return dataclasses.replace(model, other_bands=tuple(each.model for _, each in measured))


@documented()
def estimate_thresholds(
    image: Any, window: int = ThresholdEstimator.window, area: Any = None, **options: Any
) -> Thresholds:
    """Measure the two thresholds of `threeclass` on homogeneous ground.

    C_N is the mean of the amplitude's local coefficient of variation, and C_max lies 1.645 of its
    standard deviations higher. A χ² test checks that it is Gaussian, as that rule assumes.

    Parameters
    ----------
    {band}
    window : int
        Side of the window, odd, as it will be given to `threeclass`. A larger one gives a steadier
        coefficient of variation, and so brings the thresholds closer together.
    area : 2-D boolean array, optional
        A mask of the image's shape, true on flat ground. If not set, the flattest blocks are used.
    {reading_options}

    Returns
    -------
    thresholds : Thresholds
        `c_n` and `c_max` are for amplitude, whatever the image's scale. A `p_value` below 0.05
        suggests that the ground is not homogeneous.

    Raises
    ------
    EstimationError
        If there is too little flat, speckled ground.

    References
    ----------
    Mori, Yokoyama and Yamamoto, "Speckle filtering for JERS-1/SAR/imagery".

    Examples
    --------
    >>> speckled = core.simulate(np.ones((256, 256)), looks=1, correlation=0)
    >>> found = core.estimate_thresholds(speckled)
    >>> print(f"{found.c_n:.1f} and {found.c_max:.1f}")
    0.5 and 0.6
    """
    survey = survey_array(image, **options)
    survey = survey.within(_area(area, survey.band.shape))
    return ThresholdEstimator(window).estimate(survey, all_homogeneous=area is not None)


@documented(PeakOption)
def assess(
    image: Any,
    filtered: Any,
    reference: Any = None,
    area: Any = None,
    peak: float | None = None,
    **options: Any,
) -> Quality:
    """Measure what a filter did to an image.

    Without a reference, it measures the smoothing, the bias, the edges that were kept, and the
    structure in the ratio of the original to the result. With one it also measures the error.

    Parameters
    ----------
    {image}
    filtered : array
        The filter's result, on the same grid. It may be in another scale, which is detected. Its
        bands are paired with the image's by date and polarisation, or else by name or in order.
    reference : array, optional
        The speckle-free image, on the same grid.
    area : 2-D boolean array, optional
        A mask of the image's shape. The measures are taken where it is true. The ENL is then that
        of the whole area, which should be flat.
    {peak}
    {reading_options}

    Returns
    -------
    quality : Quality
        The first pair's. The rest are in its `other_bands`. A measure is None if the data cannot
        give it. `help(quality)` defines each.

        - `enl_before`, `enl_after`: the equivalent number of looks. Higher is smoother.
        - `mean_shift`: the change of the mean intensity, in dB.
        - `ratio_mean`, `ratio_variance`, `ratio_structure`: ideally 1, 1/looks and 0.1 to 0.2.
        - `edge_preservation`: the share of the contrast at strong edges that was kept.
        - `mse`, `psnr`, `smse`, `ecc`: the error and the edge correlation, with a reference.

    Examples
    --------
    >>> clean = np.ones((128, 128))
    >>> speckled = core.simulate(clean, looks=4, correlation=0)
    >>> quality = core.assess(speckled, core.boxcar(speckled, window=3), reference=clean)
    >>> print(f"ENL {quality.enl_before:.0f} -> {quality.enl_after:.0f}, MSE {quality.mse:.2f}")
    ENL 4 -> 34, MSE 0.03
    """
    keywords = Keywords(options)
    reading = keywords.reading
    bands = Image(image, reading)
    shape = bands.sources[0].shape

    def beside(other: Any, key: str) -> NamedBands:
        second = Image(other, reading)
        _check_shape(second.sources[0].shape, shape, key)
        return NamedBands(second.sources, second.names)

    results = beside(filtered, "FILTERED")
    clean = None if reference is None else beside(reference, "REFERENCE")
    surveyor = bands.surveyor(keywords, keeps_samples=len(bands.sources) == 1)
    pairs = find_pairs(surveyor, None, results, clean, wants_all=True)
    first, others = assess_pairs(
        pairs, reading, _area(area, shape), peak, keywords.writing.threads, Feedback()
    )
    return dataclasses.replace(first.quality, other_bands=tuple(others))


@documented(Multilook)
def multilook(
    image: Any, looks_x: int = Multilook.looks_x, looks_y: int = Multilook.looks_y, **options: Any
) -> Any:
    """Average the intensity over cells of pixels, for a smaller image with less speckle.

    It is unbiased. No-data is left out of a cell's mean. Correlated pixels add fewer looks than
    their number.

    Parameters
    ----------
    {image}
    {looks_x}
    {looks_y}
    {resampling_options}

    Returns
    -------
    multilooked : array of the same kind as `image`
        Float32, with a pixel for each cell, in the scale of the input unless `output_scale` is
        set. Rows and columns that do not fill a cell are dropped.

    Examples
    --------
    >>> image = np.array([[1.0, 3.0, 5.0, 7.0], [1.0, 3.0, 5.0, 7.0]])
    >>> print(core.multilook(image, looks_x=2, looks_y=2, scale="intensity"))
    [[2. 6.]]
    """
    keywords, method = Keywords(options), Multilook(looks_x, looks_y)
    image = Image(image, keywords.reading)
    stack = image.survey(keywords, keeps_samples=False, expects_speckle=False)
    plans = plan_multilook(method, stack, keywords.writing.output_scale)
    if image.is_lazy:
        result = multilooked_lazily(method, plans)
    else:
        result = multilooked_array(method, plans, keywords.writing.threads)
    scales = [plan.output_scales[0] for plan in plans]
    return image.like_original(result, scales, ["multilook"] * len(plans), (looks_y, looks_x))


@documented(Simulation)
def simulate(
    image: Any = None,
    looks: float = Simulation.looks,
    correlation: float = Simulation.correlation,
    additive_variance: float = Simulation.additive_variance,
    seed: int = Simulation.seed,
    scale: str = "intensity",
    noise_floor: float = Simulation.noise_floor,
) -> np.ndarray:
    """Add simulated speckle to a clean image.

    The speckle has a mean of 1 and a Gamma distribution. It is formed as a radar forms it, from
    the mean intensity of correlated complex looks. The scene itself is not blurred.

    Parameters
    ----------
    image : 2-D numpy array, optional
        The speckle-free image. If not set, `builtin_scene()`.
    {looks}
    {correlation}
    {additive_variance}
    {seed}
    scale : {'intensity', 'amplitude', 'db'}
        The scale of `image` and of the result. It is not detected.
    {noise_floor}

    Returns
    -------
    speckled : numpy array
        Float32, of the image's shape, in `scale`.

    Examples
    --------
    >>> speckled = core.simulate(np.ones((256, 256)), looks=4)
    >>> print(f"mean {speckled.mean():.1f}, {1 / speckled.var():.0f} looks")
    mean 1.0, 4 looks
    """
    clean = builtin_scene() if image is None else np.asanyarray(image)
    if clean.ndim != 2:
        raise InputError(f"Pass a 2-D image, not one of shape {clean.shape}.")
    if scale not in REAL_SCALES:
        text = "{SCALE} must be one of {known}, not {scale!r}."
        raise InputError(text, known=", ".join(REAL_SCALES), scale=scale)
    window = Window.whole((clean.shape[0], clean.shape[1]))
    encoding = Encoding("intensity" if image is None else scale, zeros="data")
    intensity = Band(ArraySource(clean), encoding).read(window)
    simulation = Simulation(looks, correlation, additive_variance, seed, noise_floor)
    return simulation.speckled(intensity, window, scale, 1)


def _area(mask: Any, shape: Shape) -> Area | None:
    if mask is None:
        return None
    own = np.shape(mask)
    _check_shape(own[-2:] if np.prod(own[:-2]) == 1 else own, shape, "AREA")
    return Area.from_mask(np.asarray(mask, bool).reshape(shape))


def _check_shape(other: tuple[int, ...], own: Shape, key: str) -> None:
    if other != own:
        raise InputError(
            "{key} has shape {other} and the image {own}. They must be on the same grid.",
            key=parameter(key),
            other=other,
            own=own,
        )
