"""The report on one result."""

from __future__ import annotations

from ...core.measures.comparison import informative_crop
from ...core.reading.band import Band
from ...core.survey.band_survey import Survey
from .page import Heading, page, table, title
from .pictures import before_and_after

# Each output's label, and how to read it.
MEASURES = {
    "ENL_BEFORE": ("Looks before", "Equivalent number of looks (ENL) on flat ground."),
    "ENL_AFTER": ("Looks after", "Higher is smoother."),
    "MEAN_SHIFT": ("Mean shift, dB", "0 if the backscatter is kept."),
    "RATIO_MEAN": ("Ratio mean", "Ideally 1."),
    "RATIO_VARIANCE": (
        "Ratio variance",
        "Ideally 1 over the looks before; less if speckle is left.",
    ),
    "RATIO_STRUCTURE": (
        "Ratio structure",
        "Above 0 if detail went too; below if edges keep speckle.",
    ),
    "EDGE_PRESERVATION": ("Edge preservation", "The share of strong edges' contrast that is kept."),
    "MSE": ("MSE", "Mean squared error against the reference."),
    "PSNR": ("PSNR, dB", "Higher is nearer to the reference."),
    "SMSE": ("S/MSE, dB", "Higher is nearer to the reference."),
    "ECC": ("Edge correlation", "1 if the edges are the reference's."),
}


def assessment_report(
    heading: Heading, values: dict[str, float | None], survey: Survey, filtered: Band
) -> str:
    crop = informative_crop(survey)
    before, after = survey.band.read(crop), filtered.read(crop)
    known = [
        (MEASURES[k][0], value, MEASURES[k][1]) for k, value in values.items() if value is not None
    ]
    return page(
        heading,
        table([], known),
        title(f"A crop from column {crop.left}, row {crop.top}"),
        before_and_after(before, after),
    )
