"""The numbers that tell the series network what noise it faces. The training uses this too."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple


class SeriesDescription(NamedTuple):
    """The network turns these into a gain and a bias for each channel, so their order is fixed."""

    # The first four describe the mean of all the dates, as they would describe a single image.
    log_looks_of_mean: float
    correlation_x: float
    correlation_y: float
    is_given: float
    log_looks: float
    # ln(1 + n), for the n dates like this one that the neighbours on each side are worth.
    log_before: float
    log_after: float
    # Of the speckle's intensity, over the whole scene.
    correlation_between_dates: float

    @classmethod
    def of(
        cls,
        looks: float,
        lag_correlations: tuple[float, float],
        weights: Mapping[int, float],
        correlation_between_dates: float,
    ) -> SeriesDescription:
        """`weights` are those of `neighbour_weights`."""
        before = sum(weight for offset, weight in weights.items() if offset < 0)
        after = sum(weight for offset, weight in weights.items() if offset > 0)
        others = before + after
        independent_dates = (1 + others) / (1 + others * correlation_between_dates)
        return cls(
            log_looks_of_mean=math.log(looks * independent_dates),
            correlation_x=max(lag_correlations[0], 0),
            correlation_y=max(lag_correlations[1], 0),
            is_given=1,
            log_looks=math.log(looks),
            log_before=math.log1p(before),
            log_after=math.log1p(after),
            correlation_between_dates=correlation_between_dates,
        )
