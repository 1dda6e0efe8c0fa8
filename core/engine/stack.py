"""Plans for the bands of one raster, of which only backscatter is filtered."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Sequence

from ..digest import Held, say_once
from ..errors import NoSpeckleError
from ..feedback import Feedback
from ..reading.band import Band
from ..survey.band_survey import Survey
from ..survey.roles import Role
from ..survey.stack_band import StackBand
from ..survey.stack_noise import band_noise
from .grey import plan_grey
from .kernel import Filter
from .plan import Plan, plan_filter
from .ratio import plan_ratio

# Finds the guide or the reference that goes with a surveyed band.
CompanionFinder = Callable[[StackBand, Survey], Band]


def plan_bands(
    method: Filter,
    stack: Sequence[StackBand],
    output_scale: str,
    feedback: Feedback,
    find_companion: CompanionFinder | None = None,
) -> list[Plan]:
    """A plan for each band. Ratios are recomputed, and ancillary bands are copied."""
    _log_hints(stack, feedback)
    plans: dict[int, Plan] = {}
    notes = []
    try:
        for band in stack:
            log = Held(feedback)
            notes.append((band.name, log.notes))
            if is_copied(band, stack):
                plans[band.place] = Plan([band.band], None, [None], {"FILTER": "none"})
            elif band.copy is not None and plans[band.copy.original].kernel is not None:
                number = stack[band.copy.original].meta.number
                log.info("It repeats band {number}, as in a grey picture.", number=number)
                plans[band.place] = plan_grey(band, plans[band.copy.original], band.copy.tolerance)
            else:
                with band.log(feedback).naming_errors():
                    survey = band.survey(log)
                    if find_companion is not None and band.band.encoding.kind is None:
                        survey = dataclasses.replace(survey, companion=find_companion(band, survey))
                    plans[band.place] = _filtered(method, survey, band, stack, output_scale)
    finally:
        say_once(notes, feedback)
    return with_ratios(list(plans.values()), stack, output_scale)


def is_copied(band: StackBand, stack: Sequence[StackBand]) -> bool:
    """Whether its values stay as they are, for now if it is a ratio."""
    if band.is_empty and not band.meta.is_complex:
        return any(other.speckled for other in stack)
    return band.role is not Role.BACKSCATTER


def with_ratios(plans: Sequence[Plan], stack: Sequence[StackBand], output_scale: str) -> list[Plan]:
    """`plans`, with that of each ratio band formed from the plans of its operands."""
    completed = list(plans)
    for band in stack:
        if band.ratio is not None:
            operands = plans[band.ratio.top], plans[band.ratio.bottom]
            completed[band.place] = plan_ratio(band.band, band.ratio, operands, output_scale)
    return completed


def _filtered(
    method: Filter, survey: Survey, band: StackBand, stack: Sequence[StackBand], output_scale: str
) -> Plan:
    # `plan_filter` leaves a band without speckle unchanged, if the method needs its noise.
    noise = None
    with contextlib.suppress(NoSpeckleError):
        noise = band_noise(survey, method.noise_needs(), band, stack)
    return plan_filter(method, survey, output_scale, noise)


def _log_hints(stack: Sequence[StackBand], feedback: Feedback) -> None:
    """Each known product's hint, once."""
    hints = set()
    for band in stack:
        hint = band.meta.product.hint if band.meta.product else None
        if hint and hint not in hints:
            hints.add(hint)
            band.log(feedback).info(hint)
