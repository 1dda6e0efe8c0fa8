"""The report on one result."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.measures.assessing import AssessedPair
from ...core.measures.comparison import informative_crop
from ...core.measures.quality import Quality
from .page import Heading, page, table, title
from .pictures import before_and_after

# These three choose the conclusion's words, and affect no measure.
# A judgement: an ENL that grows by less than this lowers the speckle's deviation by under 9%.
_LEAST_GAIN = 1.2
# The shift of the mean that the plugin allows its own unbiased filters.
_KEPT_DB = 0.1
# A judgement: pure speckle has a ratio structure of 0.1 to 0.2, and an 11×11 boxcar leaves more
# than 0.5 on the built-in scene.
_LOST_DETAIL = 0.5

# Each output's label, and how to read it.
MEASURES = {
    "ENL_BEFORE": (
        "ENL before",
        "Equivalent number of looks: mean² over variance in homogeneous areas. Texture lowers it, "
        "so it is usually below the speckle's own number of looks.",
    ),
    "ENL_AFTER": (
        "ENL after",
        "Equivalent number of looks: mean² over variance in homogeneous areas; higher is smoother.",
    ),
    "MEAN_SHIFT": ("Mean shift, dB", "0 if the mean backscatter is kept."),
    "RATIO_MEAN": ("Ratio mean", "Of the ratio image, input over result. Ideally 1."),
    "RATIO_VARIANCE": (
        "Ratio variance",
        "Ideally 1 over the number of looks; less if speckle is left.",
    ),
    "RATIO_STRUCTURE": (
        "Ratio structure",
        "Near 0 if only speckle was removed; above if detail was too; below if edges keep speckle.",
    ),
    "EDGE_PRESERVATION": ("Edge preservation", "The share of strong edges' contrast that is kept."),
    "MSE": ("MSE", "Mean squared error against the reference."),
    "PSNR": ("PSNR, dB", "Peak signal-to-noise ratio; higher is nearer to the reference."),
    "SMSE": ("S/MSE, dB", "Signal over mean squared error; higher is nearer to the reference."),
    "ECC": ("Edge correlation", "1 if the edges are the reference's."),
}


def measures_of(quality: Quality) -> dict[str, float | None]:
    """The values of the algorithm's outputs."""
    return {name: getattr(quality, name.lower()) for name in MEASURES}


def assessment_report(heading: Heading, first: AssessedPair, others: Sequence[Quality]) -> str:
    """The `first` pair of bands in full, and a line for each of the `others`."""
    crop = informative_crop(first.survey)
    values = measures_of(first.quality)
    known = [
        (MEASURES[k][0], value, MEASURES[k][1]) for k, value in values.items() if value is not None
    ]
    return page(
        heading,
        table(["Measure", "Value", "How to read it"], known, "What the filter did"),
        _table_of_pairs([first.quality, *others]) if others else "",
        title(f"A crop from column {crop.left}, row {crop.top}"),
        before_and_after(first.survey.band.read(crop), first.filtered.read(crop)),
        conclusion=conclusion(values),
    )


def _table_of_pairs(qualities: Sequence[Quality]) -> str:
    measures = [measures_of(quality) for quality in qualities]
    known = [name for name in MEASURES if any(each[name] is not None for each in measures)]
    header = ["Input", "Result", *(MEASURES[name][0] for name in known)]
    rows = [
        [quality.band, quality.filtered_band, *(values[name] for name in known)]
        for quality, values in zip(qualities, measures)
    ]
    return table(header, rows, "Every pair of bands")


def conclusion(values: dict[str, float | None]) -> str:
    """The main measures in words."""
    before, after, shift = (values[name] for name in ("ENL_BEFORE", "ENL_AFTER", "MEAN_SHIFT"))
    edges, structure, sentences = values["EDGE_PRESERVATION"], values["RATIO_STRUCTURE"], []
    if before and after:
        change = f"from {_rounded(before)} to {_rounded(after)}"
        sentences.append(f"The equivalent number of looks (ENL) goes {change}.")
        if after < _LEAST_GAIN * before:
            sentences.append("Hardly any speckle was removed.")
    if shift is not None:
        sentences.append(
            "The backscatter is kept."
            if abs(shift) <= _KEPT_DB
            else f"The backscatter moved by {shift:+.1f} dB, which shifts any threshold."
        )
    if edges is not None:
        sentences.append(f"Strong edges keep {edges:.0%} of their contrast.")
    if structure is not None and structure > _LOST_DETAIL:
        sentences.append("Detail was removed with the speckle: look at the ratio image.")
    return " ".join(sentences)


def _rounded(enl: float) -> str:
    return f"{enl:.1f}" if enl < 10 else f"{enl:.0f}"
