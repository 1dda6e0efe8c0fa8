"""Fit any filter to the noise that real products have, with no code of the filter's own."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..noise.floor import Floor
from ..reading.geometry import Window
from ..survey.band_survey import Survey
from .kernel import Filter, Kernel

# Below this share of the floor a result is chance, and would be a black hole in decibels.
_LEAST_SIGNAL = np.float32(0.01)


def prepare_kernel(method: Filter, survey: Survey) -> Kernel:
    """The method's kernel. If it asks for the noise, it is made to work above the floor."""
    requests = survey.noise_requests
    kernel = method.prepare(survey)
    if survey.noise_requests == requests or survey.floor is None:
        return kernel
    kernel = method.prepare(survey.above_floor())
    return above_floors(kernel, [survey.floor] * (1 + kernel.uses_companion))


def above_floors(kernel: Kernel, floors: Sequence[Floor | None]) -> Kernel:
    """`kernel` with floor k added to its input k, and taken off its output k."""
    if not any(floors):
        return kernel
    return dataclasses.replace(kernel, apply=partial(_above_floors, kernel, floors), is_placed=True)


def _above_floors(
    kernel: Kernel, floors: Sequence[Floor | None], window: Window, *tiles: np.ndarray
) -> np.ndarray:
    lifted = [tile + floor.at(window) if floor else tile for tile, floor in zip(tiles, floors)]
    results = np.array(kernel.run(window, lifted), np.float32)
    inner = window.grown((results.shape[-2] - window.shape[0]) // 2)
    for result, floor in zip(results if results.ndim == 3 else [results], floors):
        if floor:
            level = floor.at(inner)
            np.maximum(result - level, _LEAST_SIGNAL * level, out=result)
    return results
