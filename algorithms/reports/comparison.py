"""The page that compares filters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.engine.pool import duration_text
from ...core.measures.comparison import Trial
from ...core.reading.geometry import Window
from .assessment import MEASURES
from .page import Heading, code, page, paragraph, table, title
from .pictures import before_and_after

_SHOWN = (
    "ENL_AFTER",
    "MEAN_SHIFT",
    "RATIO_MEAN",
    "RATIO_VARIANCE",
    "RATIO_STRUCTURE",
    "EDGE_PRESERVATION",
)
_HEADER = [*(MEASURES[name][0] for name in _SHOWN), "Time for the whole band"]


@dataclass(frozen=True)
class Entry:
    title: str
    trial: Trial
    # The qgis_process line that filters the whole raster this way.
    command: str

    @property
    def cells(self) -> list[str | float | None]:
        measures = (getattr(self.trial.quality, name.lower()) for name in _SHOWN)
        rounded = [None if value is None else round(value, 3) for value in measures]
        return [*rounded, duration_text(max(self.trial.projected_seconds, 0.1))]


def comparison_report(
    heading: Heading, original: np.ndarray, crop: Window, entries: Sequence[Entry], command: str
) -> str:
    looks = entries[0].trial.quality.enl_before
    sections = [
        paragraph(
            f"{crop.shape[1]}×{crop.shape[0]} pixels from column {crop.left}, row {crop.top}, all "
            "at the same stretch."
            + (f" Its flattest parts show {looks:.1f} looks before filtering." if looks else "")
        ),
        table(["Filter", *_HEADER], ([entry.title, *entry.cells] for entry in entries)),
        paragraph(" ".join(": ".join(MEASURES[name]) for name in _SHOWN), "notes"),
    ]
    for entry in entries:
        sections += [
            title(entry.title),
            before_and_after(original, entry.trial.result),
            table(_HEADER, [entry.cells]),
            code(entry.command),
        ]
    return page(heading, *sections, title("To repeat this comparison"), code(command))
