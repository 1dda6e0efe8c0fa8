"""Plans for the bands of one raster, of which only those with speckle are filtered."""

from __future__ import annotations

from collections.abc import Sequence

from ..survey.band_survey import Survey
from .kernel import Filter
from .plan import Plan, plan_filter, resolve_scale


def is_ancillary(survey: Survey, stack: Sequence[Survey]) -> bool:
    """Whether a band has no speckle while others of its stack do. If so, that is logged."""
    if survey.speckled is not False or survey.band.source.traits.is_complex:
        return False
    if not any(other.speckled for other in stack):
        return False
    survey.feedback.info("No speckle here (an angle, a mask or empty): its values are kept.")
    return True


def output_scales(surveys: Sequence[Survey], output_scale: str) -> list[str | None]:
    """The scale of each band's result, or None for a band whose values are kept."""
    return [
        None if is_ancillary(survey, surveys) else resolve_scale(output_scale, survey.band)
        for survey in surveys
    ]


def plan_bands(method: Filter, surveys: Sequence[Survey], output_scale: str) -> list[Plan]:
    """A plan for each band. Beside radar bands, one with no speckle is copied as it is."""
    plans = []
    for survey in surveys:
        if is_ancillary(survey, surveys):
            plans.append(Plan([survey.band], None, [None], {"FILTER": "none"}))
        else:
            with survey.feedback.naming_errors():
                plans.append(plan_filter(method, survey, output_scale))
    return plans
