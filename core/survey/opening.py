"""Sample a source, and settle its no-data, scale and gain."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..digest import Held, Note
from ..errors import InputWarning, ScaleWarning
from ..feedback import Feedback, Quiet, Step
from ..maths.blocks import Blocks
from ..messages import Message, Particular
from ..options import InputOptions
from ..reading import scales
from ..reading.acquisition import Acquisition
from ..reading.band import Band, Encoding
from ..reading.geometry import Window
from ..reading.nodata import find_clip_level, find_fill_values, is_strewn
from ..reading.sample import Sample, draw_sample
from ..reading.source import BandMetadata, Source
from .band_models import given_for_band
from .band_survey import Survey, typical_level
from .detection import decide_scale, kind_of, refuse_matrix_element
from .resemblance import MainInput
from .roughness import Texture, measure_texture
from .scale_decision import ScaleDecision
from .scene_noise import GivenNoise

# This is below the noise floor (NESZ) of most radars, so a clip level down here means zero power.
_DARKEST_DB = -35.0
# Calm water is darker than this, so a display range that ends above it clips the water away.
_WATER_DB = -24.0


@dataclass(frozen=True)
class ValueSample:
    """A band's sample before its scale is known."""

    # How its no-data and true values follow from the stored ones.
    band: Band
    values: Sample
    # Masks of the pixels that are clipped to zero power, or else of the stored zeros.
    zeros: Sample
    # The stored value that dark pixels were clipped to, whether or not it means zero power.
    clip_level: float | None
    # The undeclared fill values that it holds.
    fills: tuple[float, ...]
    texture: Texture


@dataclass(frozen=True)
class BandContext:
    """What is known of a band beyond its own source."""

    given: GivenNoise = dataclasses.field(default_factory=GivenNoise)
    # Stands in for the pixels' evidence, for a band that has no speckle to tell by.
    like: MainInput | None = None
    # Whether whatever roughness it has is the scene's own.
    is_clean: bool = False
    # The user's word on a band that does not name its polarisation.
    cross_polar: bool | None = None
    # Whether no other band of its stack can be backscatter. SCALE then overrules its name.
    is_only_backscatter: bool = True
    # Whether its raster has no other band.
    is_whole_raster: bool = False
    # The scale that its stack has settled on.
    scale: ScaleDecision | None = None


def survey_band(
    source: Source,
    options: InputOptions,
    feedback: Feedback,
    like: MainInput | None = None,
    given: GivenNoise | None = None,
) -> Survey:
    """Survey a band whose role is known, such as a guide. `survey_stack` is for a user's input."""
    log = Held(feedback)
    seen = sample_band(source, options, log)
    survey, decision = open_band(seen, options, log, BandContext(given or GivenNoise(), like))
    doubt = None
    if decision is not None:
        note, doubt = scale_note(decision, survey.speckled, options, source.meta)
        note.say_to(feedback)
    for note in log.notes:
        note.say_to(feedback)
    return dataclasses.replace(survey, feedback=feedback, doubt=doubt)


def sample_band(source: Source, options: InputOptions, feedback: Feedback) -> ValueSample:
    """The first half of a survey, which does not depend on the scale."""
    refuse_matrix_element(options, source.meta, feedback)
    return sample_values(source, options, feedback)


def open_band(
    seen: ValueSample, options: InputOptions, feedback: Feedback, context: BandContext
) -> tuple[Survey, ScaleDecision | None]:
    """The second half: settle the band's scale and gain, and convert the sample to intensity.

    The decision on the scale is returned and not logged, as the band's stack may yet change it.
    It is None for a band that is not backscatter.
    """
    source = seen.band.source
    meta = meta_in_effect(source.meta, options)
    if context.cross_polar is not None:
        assumed = Acquisition(polarisation="VH" if context.cross_polar else "VV")
        meta = dataclasses.replace(meta, acquisition=meta.acquisition.completed_by(assumed))
    texture = seen.texture
    if context.is_clean:
        # A drawing or a photograph may have any level.
        texture = dataclasses.replace(texture, speckled=False, levels=np.empty(0))
    kind = None if context.is_clean else kind_of(options, meta, texture)
    if kind and not (options.scale != "detect" and context.is_only_backscatter):
        return copied_band(source, kind, feedback, seen), None

    decision = context.scale or decide_scale(options, meta, texture, context.like)
    scale = decision.scale
    if texture.is_measurable and decision.is_guess:
        text = "Noise of the values: {noise}. {figures}"
        feedback.debug(Message(text, noise=texture.noise, figures=Particular(decision.figures)))
    if scale in scales.LINEAR_SCALES:
        seen = _without_masked_pixels(seen, meta)
    for fill in seen.fills:
        feedback.info(f"{fill:g} is taken as no-data: it lies far outside the other values.")
    _report_zeros(seen, scale, feedback)

    encoding = dataclasses.replace(seen.band.encoding, scale=scale, gain=_gain(texture, scale))
    band = Band(seen.band.source, encoding)
    sample = {window: band.to_intensity(part) for window, part in seen.values.items()}
    # A band without speckle is mostly copied, and then it matters little which model is its own.
    choosing = Quiet(feedback) if texture.speckled is False else feedback
    given = given_for_band(context.given, meta, context.is_whole_raster, choosing)
    return Survey(band, sample, feedback, texture.speckled, given), decision


def scale_note(
    decision: ScaleDecision, speckled: bool | None, options: InputOptions, meta: BandMetadata
) -> tuple[Note, Message | None]:
    """What to say of the scale now, and the `Survey.doubt` that waits until the scale matters."""
    if decision.warning and speckled is not False:
        return Note(decision.message, ScaleWarning), None
    is_plain = options.scale in scales.REAL_SCALES or meta.is_complex
    doubt = decision.message if decision.warning else None
    return Note(decision.message, is_debug=is_plain), doubt


def sample_values(source: Source, options: InputOptions, feedback: Feedback) -> ValueSample:
    """Draw the sample, and find its fill values and its clipped pixels."""
    meta = meta_in_effect(source.meta, options)
    if options.zeros == "data":
        source = source.keeping_zeros()
    stored = draw_sample(source, Window.whole(source.shape), feedback)
    if options.zeros == "detect":
        _report_declared_zeros(source, stored, feedback)
    clip = find_clip_level(list(stored.values()))
    fills, fills_seen = find_fill_values(list(stored.values()), clip)
    encoding = Encoding(scales.INTENSITY, options.zeros, tuple(fills), meta.factor, meta.offset)
    if clip is not None and (clip == 0 or _stands_for_zero(_true(clip, meta))):
        encoding = dataclasses.replace(encoding, clip_level=clip)
    zeros = {window: part == (encoding.clip_level or 0) for window, part in stored.items()}
    clipped = None if clip is None else [part == clip for part in stored.values()]
    band = Band(source, encoding)
    values = {window: band.clean(window, part) for window, part in stored.items()}
    texture = measure_texture(list(values.values()), clipped)
    return ValueSample(band, values, zeros, clip, tuple(fills_seen), texture)


def _without_masked_pixels(seen: ValueSample, meta: BandMetadata) -> ValueSample:
    """No linear scale is clipped to a large negative value, so such pixels were masked."""
    level, largest = seen.clip_level, np.abs(seen.texture.values).max(initial=0)
    if level is None or _true(level, meta) >= -largest / 2:
        return seen
    encoding = seen.band.encoding
    encoding = dataclasses.replace(encoding, clip_level=None, fills=(*encoding.fills, level))
    values = {
        window: np.where(np.isclose(part, _true(level, meta)), np.float32("nan"), part)
        for window, part in seen.values.items()
    }
    zeros = {window: part == 0 for window, part in values.items()}
    band = Band(seen.band.source, encoding)
    return ValueSample(band, values, zeros, None, (*seen.fills, level), seen.texture)


def _report_declared_zeros(source: Source, stored: Sample, feedback: Feedback) -> None:
    """Warn if a no-data value of 0 also takes the pixels of clipped water."""
    declares_zero = source.keeping_zeros() is not source and not source.meta.is_complex
    if declares_zero and is_strewn([np.isnan(part) for part in stored.values()]):
        feedback.warn(
            InputWarning,
            "Zeros are declared as no-data, but many are scattered as in dark water that was "
            "clipped to zero. They stay holes, and the water comes out too bright.",
            "set {ZEROS} to Data",
        )


def _report_zeros(seen: ValueSample, scale: str, feedback: Feedback) -> None:
    """Say which zeros became no-data, and warn if water may be among them."""
    encoding = seen.band.encoding
    blanked = [np.isnan(seen.values[window][mask]) for window, mask in seen.zeros.items()]
    if encoding.zeros != "detect" or not any(each.size for each in blanked):
        return
    has_margin = any(each.any() for each in blanked)
    if has_margin and _may_hide_water(seen, scale):
        feedback.warn(
            InputWarning,
            Message(
                "Solid patches of zeros are taken as no-data, but some dark ground was clipped "
                "almost entirely to zero. Some patches may be water; if so, set {ZEROS} to Data."
            ),
        )
        return
    if encoding.clip_level is not None:
        text = (
            "Dark ground was clipped to {level:g}. That is taken as data, except in wide solid "
            "patches (the scene's margin)."
        )
    elif has_margin:
        text = (
            "Solid patches of zeros are taken as no-data (the scene's margin), and lone zeros as "
            "data."
        )
    else:
        text = "Lone zeros are taken as data."
    feedback.info(text + " {ZEROS} overrules this.", level=encoding.clip_level)


def _may_hide_water(seen: ValueSample, scale: str) -> bool:
    """Whether so much of some ground is clipped that it can form wide patches, as a margin does."""
    encoding = seen.band.encoding
    if encoding.clip_level is None:
        # Past some share of zeros, it is the other pixels that are scattered.
        return is_strewn([~mask for mask in seen.zeros.values()])
    lowest = np.array([encoding.clip_level * encoding.factor + encoding.offset])
    if scales.to_intensity(lowest, scale)[0] > 10 ** (_WATER_DB / 10):
        return True
    marks = (np.where(np.isnan(seen.values[w]), np.nan, mask) for w, mask in seen.zeros.items())
    shares = Blocks.spread_over(marks, side=16, most=2500).mean
    # At 80% clipped, correlated speckle begins to form patches as wide as a margin's.
    return bool(shares.any() and np.percentile(shares[shares > 0], 90) > 0.8)


def _gain(texture: Texture, scale: str) -> float:
    # The texture holds the magnitudes of complex values.
    real_scale = scales.AMPLITUDE if scale == scales.COMPLEX else scale
    with np.errstate(over="ignore"):
        intensity = scales.to_intensity(texture.values.astype(np.float64), real_scale)
    return scales.gain_for(typical_level(intensity))


def meta_in_effect(meta: BandMetadata, options: InputOptions) -> BandMetadata:
    """With VALUE_SCALE and VALUE_OFFSET in place of the source's own."""
    return dataclasses.replace(
        meta,
        factor=meta.factor if options.value_scale is None else options.value_scale,
        offset=meta.offset if options.value_offset is None else options.value_offset,
    )


def _stands_for_zero(clip_level: float) -> bool:
    """In dB or as intensity. A higher clip level is a limit for display, and all of it is data."""
    return bool(clip_level <= _DARKEST_DB or 0 <= clip_level <= 10 ** (_DARKEST_DB / 10))


def _true(stored: float, meta: BandMetadata) -> float:
    return stored * meta.factor + meta.offset


def copied_band(
    source: Source, kind: str, feedback: Feedback, seen: ValueSample | None = None
) -> Survey:
    """A band that is not backscatter, and so has no speckle of its own."""
    fills = seen.band.encoding.fills if seen else ()
    meta = source.meta
    encoding = Encoding(scales.INTENSITY, "data", fills, meta.factor, meta.offset, kind=kind)
    return Survey(Band(source, encoding), seen.values if seen else {}, feedback, speckled=False)


def band_beside(survey: Survey, source: Source, options: InputOptions, role: str) -> Band:
    """A guide, a reference or a filtered copy of the surveyed band, read at that band's gain.

    VALUE_SCALE and VALUE_OFFSET describe INPUT. They apply here only if the band needs them to be
    as bright as INPUT, as a guide that is packed alike does and a result does not.
    """
    encoding = survey.band.encoding
    like = MainInput(encoding.real_scale, survey.level / encoding.gain)
    own = InputOptions("detect", options.zeros, options.nodata)
    if (options.value_scale, options.value_offset) != (None, None) and _is_packed(source, survey):
        own = dataclasses.replace(options, scale="detect")
    band = survey_band(source, own, Step(survey.feedback, prefix=f"{role}: "), like).band
    return Band(source, dataclasses.replace(band.encoding, gain=encoding.gain))


def _is_packed(source: Source, survey: Survey) -> bool:
    """Whether the stored values are nearer to the surveyed band's than to its true values."""
    window = max(
        survey.sample, key=lambda each: np.isfinite(survey.sample[each]).sum(), default=None
    )
    if window is None or source.meta.recorded_scale in scales.REAL_SCALES:
        return False
    main, other = survey.band.source.read(window).real, source.read(window).real
    both = np.isfinite(survey.sample[window]) & np.isfinite(other)
    if not both.any():
        return False
    stored, own, encoding = np.median(main[both]), np.median(other[both]), survey.band.encoding
    return bool(abs(own - stored) < abs(own - (stored * encoding.factor + encoding.offset)))
