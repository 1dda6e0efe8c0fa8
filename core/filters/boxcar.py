"""The mean of a square window."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import filter_array
from ..lazy_scipy import optimize, special
from ..parameters import choice, flag, integer, number, window_size
from ..scales import to_amplitude
from ..survey import Survey
from ..windows import Shifts, TINY, blend, cropped, fill_gaps, has_gaps, kuan_estimate, offsets, signal_share, split_gaps, statistics_of_sums, window_mean, window_reduce, window_statistics, window_sum
from .base import Filter, Kernel

@dataclass(frozen=True)
class Boxcar(Filter):
    id = "boxcar"
    uses_looks = False

    window: int = window_size()

    def prepare(self, survey: Survey) -> Kernel:
        return Kernel(partial(window_mean, size=self.window), self.window // 2)


def boxcar(image: Any, window: int = Boxcar.window, **options: Any) -> Any:
    """Average the power in each window. It is unbiased, and blurs everything alike."""
    return filter_array(Boxcar(window), image, **options)
