"""Structure-preserving speckle reduction: two-stage non-local means (Yang and Clausi)."""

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
from ..noise import speckle
from ..noise.model import NoiseModel
from ..nonlocal_means import NonLocalMeans

# h² over the variance of the logarithm. The paper's first of two is 0.15.
_ONE_STAGE, _FIRST_OF_TWO = 0.5, 0.3
_POWERS = [0.5, 1.0]


@dataclass(frozen=True)
class Spsr(Filter):
    id = "spsr"

    stages: int = integer(
        2,
        "Stages",
        "With 2, patches are compared on a first result, which is better and takes twice as long.",
        minimum=1,
        maximum=2,
    )
    patch: int = integer(
        7,
        "Patch size",
        "Side of the patches that are compared. Larger ones are less swayed by speckle.",
        minimum=3,
        maximum=21,
        odd=True,
        advanced=True,
    )
    search: int = integer(
        21,
        "Search window",
        "Side of the area searched for similar patches. The time grows with its square.",
        minimum=3,
        maximum=51,
        odd=True,
        advanced=True,
    )
    smoothing: float | None = number(
        None,
        "Smoothing of the first stage",
        f"h² over the variance of the logarithm. If not set: {_ONE_STAGE} for one stage, "
        f"{_FIRST_OF_TWO} for two.",
        minimum=0.01,
        maximum=100,
        advanced=True,
    )
    second_smoothing: float = number(
        0.15,
        "Smoothing of the second stage",
        "h² over the variance of the logarithm. More gives a smoother result.",
        minimum=0.01,
        maximum=100,
        advanced=True,
    )

    def prepare(self, survey: Survey) -> Kernel:
        noise = survey.noise
        first = self.smoothing or (_ONE_STAGE if self.stages == 1 else _FIRST_OF_TWO)
        variance, spread = speckle.log_variance(noise.looks), _distance_spread(noise)
        correlation = noise.correlation(0)
        stages = [
            NonLocalMeans(self.patch, self.search, first * variance * spread**_POWERS[0], correlation),
            NonLocalMeans(self.patch, self.search, self.second_smoothing * variance * spread**_POWERS[1]),
        ][: self.stages]
        dark = speckle.exceeded(noise.looks, 0.999)
        apply = partial(_spsr, stages, speckle.log_mean(noise.looks), dark)
        halo = sum(stage.reach for stage in stages) + 2
        return Kernel(apply, halo, "symmetric", facts={"SMOOTHING": first})


def spsr(
    image: Any,
    stages: int = Spsr.stages,
    patch: int = Spsr.patch,
    search: int = Spsr.search,
    smoothing: float | None = None,
    second_smoothing: float = Spsr.second_smoothing,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Average the logarithm over pixels whose surroundings look alike, and undo its bias."""
    method = Spsr(stages, patch, search, smoothing, second_smoothing)
    return filter_array(method, image, looks, **options)


def _distance_spread(noise: NoiseModel) -> float:
    """How many times more a patch distance varies than it would under white speckle."""
    return float((noise.correlation(0) ** 2).sum())


def _spsr(stages: list[NonLocalMeans], bias: float, dark: float, tile: np.ndarray) -> np.ndarray:
    # Zero and below have no logarithm, so they stand in as the darkest likely speckle.
    positive = np.where(tile <= 0, window_mean(np.abs(tile), 5) * np.float32(dark), tile)
    logs = np.log(np.maximum(cropped(positive, 2), TINY))
    guide = logs
    for stage in stages:
        guide = stage(logs, guide)
        logs = cropped(logs, stage.reach)
    return np.exp(guide - np.float32(bias))
