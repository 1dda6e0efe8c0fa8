"""The page that compares filters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.engine.pool import duration_text
from ...core.measures.comparison import Trial, excess_error
from ...core.reading.geometry import Window
from . import viewer
from .assessment import MEASURES
from .page import Heading, code, folded, page, paragraph, table
from .pictures import picture, removed_picture, stretch_of

_SHOWN = ("ENL_AFTER", "MEAN_SHIFT", "RATIO_STRUCTURE", "EDGE_PRESERVATION")
_HEADER = [
    "Rank",
    "Filter",
    "Estimated extra error, dB",
    *(MEASURES[name][0] for name in _SHOWN),
    "Time for the whole band",
]
_EXTRA_ERROR = (
    "Estimated extra error: the root mean square error that a filter adds to the first one's. It "
    "sets the rank. No speckle-free image is at hand, so it is estimated from the noise model "
    "(Stein's risk estimate)."
)
# These three are judgements. They choose the advice's words, and affect no rank.
# Filters whose extra error is below this are called as good as the first.
_CLOSE_DB = 0.2
# Another filter is offered if it is this many times as fast, and the first takes over so long.
_MUCH_FASTER = 3
_PATIENCE_SECONDS = 10


@dataclass(frozen=True)
class Entry:
    """One filter in the comparison."""

    title: str
    trial: Trial
    # The qgis_process line that filters the whole raster this way.
    command: str

    @property
    def time(self) -> str:
        return duration_text(max(self.trial.projected_seconds, 0.1))

    def behind(self, best: Entry) -> float | None:
        """The estimated extra error in dB, or None if the noise could not be measured."""
        risks = self.trial.risk, best.trial.risk
        return None if risks[0] is None or risks[1] is None else excess_error(risks[0], risks[1])


def ranked(entries: Sequence[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda e: math.inf if e.trial.risk is None else e.trial.risk)


def advice(entries: Sequence[Entry]) -> str:
    """Which filter to use, in words."""
    best, *others = ranked(entries)
    if not others:
        return f"{best.title} takes about {best.time} for the whole band. Add filters to rank it."
    if best.trial.risk is None:
        return "The speckle could not be measured, so the filters are not ranked. Judge by eye."
    text = f"Use {best.title}: of these, it has the lowest estimated error on this crop"
    close = [each.title for each in others if (each.behind(best) or 0) < _CLOSE_DB]
    text += f", though {' and '.join(close)} would do as well." if close else "."
    seconds = best.trial.projected_seconds
    text += f" The whole band takes about {best.time}."
    faster = [each for each in others if each.trial.projected_seconds * _MUCH_FASTER < seconds]
    if faster and seconds > _PATIENCE_SECONDS:
        text += f" If that is too long, use {faster[0].title} ({faster[0].time})."
    return text


def comparison_report(
    heading: Heading, original: np.ndarray, crop: Window, entries: Sequence[Entry], command: str
) -> str:
    entries, stretch = ranked(entries), stretch_of(original)
    figures, rows = [viewer.still(picture(original, stretch), "Original", True)], []
    for place, entry in enumerate(entries, start=1):
        result, extra = entry.trial.result, entry.behind(entries[0])
        rank = None if extra is None else place
        caption = f"{rank}. {entry.title}" if rank else entry.title
        removed = removed_picture(original, result)
        figures.append(viewer.slider(picture(result, stretch), caption, removed=removed))
        measures = (getattr(entry.trial.quality, name.lower()) for name in _SHOWN)
        # Adding 0 turns -0.0 into 0.0.
        rounded = [None if each is None else round(each, 2) + 0 for each in (extra, *measures)]
        rows.append([rank, entry.title, *rounded, entry.time])
    where = f"{crop.shape[1]}×{crop.shape[0]} pixels from column {crop.left}, row {crop.top}"
    notes = [_EXTRA_ERROR, *(": ".join(MEASURES[name]) for name in _SHOWN)]
    commands = (paragraph(entry.title) + code(entry.command) for entry in entries)
    return page(
        heading,
        viewer.controls(has_removed=True),
        viewer.grid(figures, crop.shape[1] / crop.shape[0]),
        table(_HEADER, rows, f"The ranking, on {where}"),
        paragraph(" ".join(notes), "notes"),
        folded("Command lines", *commands, paragraph("This comparison"), code(command)),
        conclusion=advice(entries),
        is_wide=True,
    )
