"""Decide what a band holds. docs/inputs.md lists the evidence, in the order that it counts."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError, InputWarning
from ..feedback import Feedback
from ..messages import Message, Particular, Text
from ..options import InputOptions
from ..reading import labels
from ..reading.scales import COMPLEX, DB, REAL_SCALES, STRETCHED
from ..reading.source import BandMetadata
from . import value_signs
from .decibels import as_logarithmic
from .resemblance import MainInput, like_main_input
from .roughness import Texture
from .scale_decision import ScaleDecision
from .stretches import stretched
from .value_evidence import rules_out, scale_from_values, with_second_opinion


@dataclass(frozen=True)
class _Case:
    options: InputOptions
    meta: BandMetadata
    texture: Texture
    like: MainInput | None


def decide_scale(
    options: InputOptions, meta: BandMetadata, texture: Texture, like: MainInput | None = None
) -> ScaleDecision:
    """The scale to read a band in, by the first of these kinds of evidence that it has."""
    if meta.is_complex:
        return ScaleDecision(COMPLEX, "its power is filtered")
    case = _Case(options, meta, texture, like)
    stated = _given(case) or _record(case) or _product_convention(case) or _labels(case)
    return stated or _values(case)


def _given(case: _Case) -> ScaleDecision | None:
    scale, texture = case.options.scale, case.texture
    if scale not in REAL_SCALES:
        return None
    decision = ScaleDecision(scale, Message("{SCALE} says so"))
    if texture.speckled is False:
        return decision
    if scale == DB:
        return as_logarithmic(decision, case.meta, texture, _has_stretch(case))
    if texture.negative_share > value_signs.MOSTLY:
        raise InputError(
            "{SCALE} is {scale}, but most values are negative, which a linear scale cannot be.",
            "set {SCALE} to dB",
            "set {NODATA} if they are a fill value",
            scale=scale,
        )
    if rules_out(scale, texture):
        return decision.with_warning(Message("But the values look like dB.", "check {SCALE}"))
    return decision


def _record(case: _Case) -> ScaleDecision | None:
    scale = case.meta.recorded_scale
    if scale is None or not value_signs.could_be(scale, case.texture):
        return None
    # A filtered image has no speckle left to check the record against.
    decision = ScaleDecision(scale, "an earlier run put that on record")
    if scale in STRETCHED and _has_stretch(case):
        return ScaleDecision(DB, "it is on record as stretched, and the stretch is given")
    return decision


def _product_convention(case: _Case) -> ScaleDecision | None:
    product = case.meta.product
    if product is None:
        return None
    reason = f"it is {product.name}"
    if product.scale not in STRETCHED:
        return _claim(product.scale, reason, case)
    if _has_stretch(case):
        return ScaleDecision(DB, f"{reason}, and its stretch is given")
    is_stretched = (
        value_signs.could_be(product.scale, case.texture) and not case.texture.negative_share
    )
    return stretched(product.scale, reason) if is_stretched else None


def _labels(case: _Case) -> ScaleDecision | None:
    for what, text in case.meta.labels:
        scale = labels.scale_named(text)
        reason = Message("its {what} is '{label}'", what=what, label=Particular(text))
        decision = _claim(scale, reason, case) if scale else None
        if decision:
            return decision
    return None


def _values(case: _Case) -> ScaleDecision:
    if case.like is not None:
        return like_main_input(case.like, case.texture)
    decision = scale_from_values(case.meta, case.texture)
    if decision.scale == DB:
        return as_logarithmic(decision, case.meta, case.texture, _has_stretch(case))
    return decision


def _claim(scale: str, reason: Text, case: _Case) -> ScaleDecision | None:
    """What the file says, unless the values rule it out: names and labels outlive conversions."""
    if not value_signs.could_be(scale, case.texture) or rules_out(scale, case.texture):
        return None
    decision = ScaleDecision(scale, reason)
    if scale == DB:
        return as_logarithmic(decision, case.meta, case.texture, _has_stretch(case))
    return with_second_opinion(decision, case.texture) if case.like is None else decision


def _has_stretch(case: _Case) -> bool:
    return case.options.value_scale is not None


def kind_of(options: InputOptions, meta: BandMetadata, texture: Texture) -> str | None:
    """What the band is, if it is not backscatter."""
    if meta.is_complex:
        return None
    kind = labels.kind_named(meta.own_labels)
    if kind == labels.GEOMETRY and options.scale != "detect":
        # SCALE overrules a name, and a real angle is still known by its smoothness.
        return None
    if kind and not _belies_name(kind, meta, texture):
        return kind
    return labels.PHASE if value_signs.is_phase(texture) else None


def _belies_name(kind: str, meta: BandMetadata, texture: Texture) -> bool:
    """Whether a band that is named for a polarisation too has values that `kind` cannot have."""
    if not texture.is_measurable or not any(map(labels.polarisations, meta.own_labels)):
        return False
    if kind == labels.COHERENCE:
        # Whole numbers and percentages can be coherence, but dB cannot.
        return texture.negative_share > value_signs.MOSTLY
    return kind == labels.PHASE and not texture.negative_share and value_signs.is_skewed_up(texture)


def refuse_matrix_element(options: InputOptions, meta: BandMetadata, feedback: Feedback) -> None:
    """An off-diagonal element has no speckle of its own to filter. With SCALE set, only warn."""
    for name in (*meta.own_labels, meta.file_name):
        element = labels.off_diagonal_element(name, meta.is_complex)
        if element:
            message = (
                f"{element} is an off-diagonal element of a polarimetric matrix, which must be "
                "filtered together with the others. Use 'Despeckle polarimetric matrix' "
                "(despeckle:polarimetric; core.polarimetric in Python)."
            )
            if options.scale == "detect":
                raise InputError("{why}", "set {SCALE} if it is backscatter after all", why=message)
            feedback.warn(InputWarning, message)
            return
