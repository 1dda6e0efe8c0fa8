"""Decide whether values are intensity, amplitude or dB. docs/inputs.md gives the rules."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..reading.scales import AMPLITUDE, COMPLEX, DB, INTENSITY, REAL_SCALES, to_intensity
from ..reading.source import Traits
from .roughness import NoiseShape, Texture

_NAMES = {INTENSITY: "intensity", AMPLITUDE: "amplitude", DB: "dB", COMPLEX: "complex"}
_WORDS = (
    (DB, {"db", "decibel", "decibels"}),
    (AMPLITUDE, {"amplitude", "amp", "magnitude"}),
    (INTENSITY, {"intensity", "power", "pwr"}),
)
# These name the quantity, which is usually stored as intensity, but not always.
_BACKSCATTER = {"sigma0", "gamma0", "beta0", "nought", "naught", "backscatter", "linear"}
_POLARISATIONS = {"vv", "vh", "hh", "hv"}
_ANCILLARY = {"angle", "incidence", "mask", "dem", "elevation", "layover", "degrees"}
_REMEDY = "Set SCALE if that is wrong."

# Speckle in dB has a standard deviation of 5.6 at one look, and less at more.
_MAX_DB_SPREAD = 8.0
_MAX_DB_MAGNITUDE = 250.0
# The standard deviation of the logarithm: 0.64 for single-look amplitude, which is its most.
_MAX_AMPLITUDE_SPREAD = 0.72
# Below this, intensity would have about 10 looks or more.
_MANY_LOOKS_SPREAD = 0.33
# -skew/spread of the logarithm is about 1 for intensity and 2 for amplitude.
_AMPLITUDE_SKEW = 1.3


@dataclass(frozen=True)
class Verdict:
    scale: str
    reason: str
    certain: bool = True


@dataclass(frozen=True)
class Likeness:
    """The scale and typical intensity of the band that another should resemble."""

    scale: str
    level: float


def polarisations(name: str) -> set[str]:
    return _words(name) & _POLARISATIONS


def is_named_as_ancillary(traits: Traits) -> bool:
    """Whether the band calls itself an angle, a mask or a height, and not also backscatter."""
    words = {word for _, text in traits.labels for word in _words(text)}
    return bool(words & _ANCILLARY) and not words & (_BACKSCATTER | _POLARISATIONS)


def decide_scale(
    requested: str,
    traits: Traits,
    texture: Texture,
    feedback: Feedback,
    like: Likeness | None = None,
) -> str:
    """The scale to read a band in. The reason is logged, as a warning if it is thin."""
    if traits.is_complex:
        feedback.info("Read as complex, from the data type; its power is filtered.")
        return COMPLEX
    if requested in _NAMES:
        _check_request(requested, texture, feedback)
        return requested
    verdict = _from_labels(traits, texture) or _from_values(traits, texture, like)
    message = f"Read as {_NAMES[verdict.scale]}: {verdict.reason}."
    if verdict.certain:
        feedback.info(message)
    else:
        feedback.warn(f"{message} The evidence is thin. {_REMEDY}")
    return verdict.scale


def _negative_share(texture: Texture) -> float:
    return float((texture.values < 0).mean()) if texture.values.size else 0.0


def _too_large_for_db(texture: Texture) -> bool:
    values = texture.values
    return bool(values.size and np.percentile(np.abs(values), 90) > _MAX_DB_MAGNITUDE)


def _check_request(requested: str, texture: Texture, feedback: Feedback) -> None:
    if texture.speckled is False:
        return
    if requested == DB and _too_large_for_db(texture):
        raise InputError(
            f"SCALE is dB, but the values pass ±{_MAX_DB_MAGNITUDE:g}, which backscatter in dB "
            "never does. Choose another SCALE, or give the raster its scale factor "
            "(gdal_edit.py -scale 0.01 for hundredths of a dB)."
        )
    if requested != DB and _negative_share(texture) > 0.6:
        raise InputError(
            f"SCALE is {requested}, but most values are negative, which a linear scale cannot be. "
            "Set SCALE to dB, or NODATA if they are a fill value."
        )
    if requested != DB and texture.is_measurable and _db_evidence(texture):
        feedback.warn(f"SCALE is {requested}, but the values look like dB. Check SCALE.")


def _from_labels(traits: Traits, texture: Texture) -> Verdict | None:
    """What the file says, unless the values rule it out: labels outlive conversions."""
    claims = []
    if traits.recorded_scale:
        claims.append(Verdict(traits.recorded_scale, "an earlier run put that on record"))
    for what, text in traits.labels:
        words = _words(text)
        claims += [Verdict(scale, f"its {what} is '{text}'") for scale, w in _WORDS if words & w][
            :1
        ]
    for claim in claims:
        if claim.scale == DB:
            if not _too_large_for_db(texture) and not _is_surely_linear(texture):
                return claim
        elif _negative_share(texture) < 0.5 and not _contradicts(claim, traits, texture):
            return claim
    return None


def _contradicts(claim: Verdict, traits: Traits, texture: Texture) -> bool:
    # A filtered image has no speckle statistics left to check the record against.
    if claim.scale == traits.recorded_scale or not texture.is_measurable:
        return False
    return _db_evidence(texture) is not None


def _is_surely_linear(texture: Texture) -> bool:
    """Calibrated power lies mostly between 0 and 1, which a scene in dB does not."""
    values = texture.values
    return texture.speckled is not False and bool(((values > 0) & (values < 1)).mean() > 0.8)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]+0?", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).lower()))


def _from_values(traits: Traits, texture: Texture, like: Likeness | None) -> Verdict:
    negative = _negative_share(texture)
    if like is not None:
        return _like_main_input(like, texture)
    if not texture.is_measurable:
        # With nothing to filter, a wrong guess does no harm.
        idle = texture.speckled is False
        if negative > 0.5 and not _too_large_for_db(texture):
            return Verdict(DB, "most values are negative")
        if negative > 0.5 and not idle:
            raise _unscaled_db()
        if _holds_counts(traits, texture):
            return Verdict(AMPLITUDE, "radar products store amplitude as whole numbers", idle)
        return Verdict(INTENSITY, "there is no speckle to tell by, and that is most usual", idle)
    noise = texture.shape(logarithm=False)
    if 0.02 < negative < 0.6 and noise.skew > 0.15 + 2 * noise.skew_error:
        return Verdict(INTENSITY, "its negative values are those that noise removal leaves")
    if 0.3 < negative < 0.7 and _hovers_around_zero(texture):
        raise _zero_mean()
    verdict = _db_evidence(texture)
    if verdict is not None:
        if texture.shape(logarithm=False).spread <= _MAX_DB_SPREAD:
            return verdict
        if negative > 0.02:
            raise _unscaled_db()
        return Verdict(AMPLITUDE, "it is too noisy for dB, yet seems stretched for display", False)
    if negative > 0.45:
        raise _zero_mean()
    return _linear_scale(traits, texture)


def _like_main_input(like: Likeness, texture: Texture) -> Verdict:
    if not texture.values.size:
        return Verdict(like.scale, "it is empty")
    median = np.median(texture.values).astype(np.float64)
    with np.errstate(all="ignore"):
        levels = {each: to_intensity(np.array([median]), each)[0] for each in REAL_SCALES}
        misfit = {each: abs(np.log10(max(level, 0) / like.level)) for each, level in levels.items()}
    nearest = min(misfit, key=lambda each: misfit[each])
    if misfit[like.scale] > 0.45 and misfit[nearest] < 0.3:
        return Verdict(nearest, "only then is it about as bright as INPUT")
    if _negative_share(texture) > 0.5:
        return Verdict(DB, "most values are negative")
    return Verdict(like.scale, "it names no scale, so it is taken to be like INPUT")


def _hovers_around_zero(texture: Texture) -> bool:
    offsets = np.abs(np.nanmean(texture.blocks, (1, 2))) / np.nanstd(texture.blocks, (1, 2))
    return bool(np.median(offsets) < 0.3 and texture.shape(logarithm=False).skew > -0.25)


def _zero_mean() -> InputError:
    return InputError(
        "Half the values are negative, around a mean of zero: this looks like the I or Q part of "
        "complex data, or a phase. Set SCALE to 'Pairs of I and Q bands', or pick a band of "
        "backscatter."
    )


def _unscaled_db() -> InputError:
    return InputError(
        "The values look like dB multiplied by a factor that the file does not state. Give it one "
        "(gdal_edit.py -scale 0.01 for hundredths of a dB), or set SCALE if they are linear."
    )


def _holds_counts(traits: Traits, texture: Texture) -> bool:
    if traits.factor != 1:
        return False
    values = texture.values
    # Large floats are whole numbers whatever they hold.
    is_whole = texture.speckled is True and not (values % 1).any() and values.max() <= 65535
    return traits.is_integer or is_whole


def _holds_squares(texture: Texture) -> bool:
    roots = np.sqrt(texture.values[(texture.values > 1) & (texture.values < 2**24)])
    return roots.size > 100 and np.ptp(roots) > 4 and not (roots % 1).any()


def _db_evidence(texture: Texture) -> Verdict | None:
    """Speckle in dB has its long tail downwards, and is as strong in dark areas as in bright."""
    negative, shape = _negative_share(texture), texture.shape(logarithm=False)
    leans_down = shape.skew < -2 * shape.skew_error
    if negative > 0.6:
        return Verdict(DB, "most values are negative")
    if shape.spread < 0.15:
        return None
    if negative > 0.02:
        local = np.nanmean(texture.blocks, axis=(1, 2))
        # A linear scale has negative pixels, but no areas whose mean is well below zero.
        if leans_down or (local < -shape.spread).mean() > 0.02:
            return Verdict(DB, "the values straddle zero, and their noise is that of dB")
        return None
    growth = texture.growth()
    if growth is not None and growth > 0.6:
        return None
    if leans_down and shape.skew < -0.02 * min(shape.spread, _MAX_DB_SPREAD):
        return Verdict(DB, f"the noise has its long tail downwards (skew {shape.skew:.2f})")
    is_db_sized = shape.spread <= _MAX_DB_SPREAD and not _too_large_for_db(texture)
    if growth is not None and growth < 0.3 and shape.skew < 0.2 and is_db_sized:
        return Verdict(DB, "the noise does not grow with the level", certain=shape.skew < 0.1)
    return None


def _linear_scale(traits: Traits, texture: Texture) -> Verdict:
    shape = texture.shape(logarithm=True)
    lean = -shape.skew / shape.spread
    clear = abs(lean - _AMPLITUDE_SKEW) > shape.skew_error / shape.spread
    figures = f"(spread of the logarithm {shape.spread:.2f}, skew {shape.skew:.2f})"
    if shape.spread > _MAX_AMPLITUDE_SPREAD + 0.1 * traits.is_integer:
        return Verdict(INTENSITY, f"it is noisier than amplitude can be {figures}")
    if _holds_squares(texture):
        return Verdict(INTENSITY, "the values are the squares of whole numbers")
    if _holds_counts(traits, texture):
        if shape.spread > 0.45 and lean < 1.15 and clear:
            return Verdict(INTENSITY, f"whole numbers, but shaped like intensity {figures}", False)
        growth = texture.growth()
        if texture.values.max() <= 255 and growth is not None and growth < 0.6:
            return Verdict(AMPLITUDE, "8-bit values, perhaps stretched for display", False)
        return Verdict(AMPLITUDE, f"radar products store amplitude as whole numbers {figures}")
    if texture.is_clipped and lean > _AMPLITUDE_SKEW:
        return _despite_negatives(texture, figures)
    if lean > _AMPLITUDE_SKEW and _negative_share(texture) < 0.002:
        return Verdict(AMPLITUDE, f"the noise is shaped like amplitude {figures}", clear)
    for what, text in traits.labels:
        if _words(text) & _BACKSCATTER:
            return Verdict(INTENSITY, f"its {what} is '{text}', and the values are linear")
    if lean > _AMPLITUDE_SKEW:
        return _despite_negatives(texture, figures)
    if shape.spread >= _MANY_LOOKS_SPREAD:
        return Verdict(INTENSITY, f"the noise is shaped like intensity {figures}", clear)
    return _among_many_looks(shape, lean, figures)


def _despite_negatives(texture: Texture, figures: str) -> Verdict:
    """Values at or below zero drag the logarithm's tail, so judge by the values' own skew."""
    shape = texture.shape(logarithm=False)
    variation = float(
        np.median(np.nanstd(texture.blocks, (1, 2)) / np.nanmean(texture.blocks, (1, 2)))
    )
    if shape.skew < 0.3 * variation and 0.5 < shape.spread <= _MAX_DB_SPREAD:
        return Verdict(DB, "some values are negative, and the noise leans neither way", False)
    scale = INTENSITY if shape.skew > 1.2 * variation else AMPLITUDE
    return Verdict(scale, f"some values are negative, and the rest fit it best {figures}", False)


def _among_many_looks(shape: NoiseShape, lean: float, figures: str) -> Verdict:
    """Resampling and texture hide the skew that tells mild amplitude from many-look intensity."""
    is_gamma = 0.8 < lean < 1.1
    # An oversampled image is near its native resolution, where looks are few.
    if shape.correlation > 0.45 and shape.spread < 0.275 and not is_gamma:
        return Verdict(
            AMPLITUDE, f"as intensity it would have unusually many looks {figures}", False
        )
    return Verdict(INTENSITY, f"it fits intensity with many looks {figures}", False)
