"""Keep a grey picture grey, although its colours are a count or two apart.

Filtered on their own, they would get different noise models and margins, and come out coloured.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..reading.band import Band
from ..reading.geometry import Window, padded
from ..survey.stack_band import StackBand
from .plan import Plan


@dataclass(frozen=True)
class _GreyPlan(Plan):
    """Its bands are one colour, the colour that this repeats, and any guide."""

    tolerance: float = 0.0

    def _read(self, window: Window, border: str) -> list[np.ndarray]:
        """The first colour's values where the pixel is grey. A coloured mark keeps its own."""
        own, first, *guides = super()._read(window, border)
        inside = window.clipped(self.bands[0].shape)
        difference = self.sources[0].read(inside) - self.sources[1].read(inside)
        is_grey = np.abs(padded(difference, inside, window, border)) < self.tolerance
        return [np.where(is_grey, first, own), *guides]


def plan_grey(band: StackBand, first: Plan, tolerance: float) -> Plan:
    """The plan of the `first` colour, for a `band` whose values are within `tolerance` of it."""
    bands = [Band(band.band.source, first.bands[0].encoding), *first.bands]
    return _GreyPlan(
        bands, first.kernel, first.output_scales, first.record, first.survey, first.noise, tolerance
    )
