"""Speckle-reducing anisotropic diffusion (Yu and Acton 2002)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import filter_array
from ..parameters import integer, number
from ..simulation import flat_speckle
from ..survey import Survey
from ..windows import cropped, split_gaps
from .base import Filter, Kernel

_CALIBRATION_SIDE = 192


@dataclass(frozen=True)
class Srad(Filter):
    id = "srad"

    iterations: int = integer(
        30, "Iterations", "Steps of diffusion. More smooth more.", minimum=1, maximum=200
    )
    time_step: float = number(
        0.8,
        "Time step",
        "Length of each step. Above 1 the diffusion would be unstable.",
        minimum=0.01,
        maximum=1,
        advanced=True,
    )

    def prepare(self, survey: Survey) -> Kernel:
        apply = partial(diffuse, time_step=self.time_step, schedule=self._schedule(survey))
        return Kernel(apply, 2 * self.iterations, "nodata")

    def _schedule(self, survey: Survey) -> list[float]:
        """The speckle's q0² before each step, from diffusing a flat field of like speckle."""
        field = flat_speckle(survey.noise, _CALIBRATION_SIDE)
        schedule = []
        for _ in range(self.iterations):
            schedule.append(float(field.var() / field.mean() ** 2))
            field = cropped(diffuse(np.pad(field, 2, "wrap"), self.time_step, schedule[-1:]), 2)
        return schedule


def srad(
    image: Any,
    iterations: int = Srad.iterations,
    time_step: float = Srad.time_step,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Let power diffuse between neighbours, except across edges. No power is gained or lost."""
    return filter_array(Srad(iterations, time_step), image, looks, **options)


def diffuse(tile: np.ndarray, time_step: float, schedule: list[float]) -> np.ndarray:
    values, valid = split_gaps(tile)
    image, pitch = values.ravel().copy(), tile.shape[1]
    # Nothing flows to or from no-data.
    links = {} if valid is None else {s: valid.ravel()[s:] * valid.ravel()[:-s] for s in (1, pitch)}
    for speckle in schedule:
        differences = {stride: image[stride:] - image[:-stride] for stride in (1, pitch)}
        gradient, laplacian = np.zeros_like(image), np.zeros_like(image)
        for stride, difference in differences.items():
            if links:
                difference *= links[stride]
            laplacian[:-stride] += difference
            laplacian[stride:] -= difference
            square = difference * difference
            gradient[:-stride] += square
            gradient[stride:] += square
        laplacian *= 0.25
        variation = (0.5 * gradient - laplacian * laplacian) / (image + laplacian) ** 2
        conduction = speckle * (1 + speckle) / (variation + speckle * speckle)
        conduction = np.fmin(conduction, 1) * np.float32(time_step / 4)
        for stride, flow in differences.items():
            flow *= conduction[stride:]
            image[:-stride] += flow
            image[stride:] -= flow
    return image.reshape(tile.shape)
