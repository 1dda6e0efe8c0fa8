"""Speckle-reducing anisotropic diffusion (Yu and Acton 2002)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import cropped, row_of, split_gaps
from ..noise.model import NoiseModel
from ..parameters import integer, number
from ..simulation.speckling import flat_speckle
from ..survey.band_survey import Survey
from ..survey.scene_noise import LOOKS_AND_CORRELATION, SceneNoise

# Side of the simulated flat field that gives q0. A judgement: a larger one gives a steadier q0
# after much diffusion, when few independent samples are left, and delays the start of each run.
_CALIBRATION_SIDE = 192


@dataclass(frozen=True)
class Srad(Filter):
    id = "srad"
    takes_negatives = True
    needs = LOOKS_AND_CORRELATION

    # A step adds up to time_step/2 to the variance of a blur, so the defaults blur flat ground by
    # up to √(30 × 0.8/2) = 3.5 pixels. docs/methods/spsr.md compares them with a published table.
    iterations: int = integer(
        30,
        "Iterations",
        "Steps of diffusion. More of them smooth more, and take longer.",
        minimum=1,
        maximum=200,
    )
    time_step: float = number(
        0.8,
        "Time step",
        "Length of each step. A longer one smooths more. Above 1 the diffusion would be unstable.",
        minimum=0.01,
        maximum=1,
        advanced=True,
    )

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        apply = partial(diffuse, time_step=self.time_step, schedule=self._schedule(noise.model))
        return Kernel(apply, 2 * self.iterations, "nodata", tile_shape=(512, 512))

    def _schedule(self, noise: NoiseModel) -> list[float]:
        """The speckle's q0² before each step, from diffusing a flat field of simulated speckle."""
        field = flat_speckle(noise, _CALIBRATION_SIDE)
        schedule = []
        for _ in range(self.iterations):
            schedule.append(float(field.var() / field.mean() ** 2))
            field = cropped(diffuse(np.pad(field, 2, "wrap"), self.time_step, schedule[-1:]), 2)
        return schedule


@documented(Srad)
def srad(
    image: Any,
    iterations: int = Srad.iterations,
    time_step: float = Srad.time_step,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Despeckle with speckle-reducing anisotropic diffusion (SRAD).

    At each step, intensity flows between 4-neighbours with the conduction 1/(1 + (q² - q0²)/(q0²(1
    + q0²))), capped at 1. q is the local coefficient of variation, and q0 is that of the speckle
    which is left at that step. So regions flatten and their edges stay, which suits segmentation
    but loses texture. Nothing flows across the image's border or into no-data, and the total
    intensity is kept.

    {parameters}

    References
    ----------
    Yu and Acton 2002, "Speckle reducing anisotropic diffusion".

    {example}
    """
    return filter_array(Srad(iterations, time_step), image, looks, **options)


def diffuse(tile: np.ndarray, time_step: float, schedule: list[float]) -> np.ndarray:
    """One step for each q0² in `schedule`. Each step uses up two pixels of the tile's halo."""
    values, valid = split_gaps(tile)
    image, pitch = values.ravel().copy(), tile.shape[1]
    # Nothing flows to or from no-data.
    links = {} if valid is None else {s: valid.ravel()[s:] * valid.ravel()[:-s] for s in (1, pitch)}
    # Every step works in these few arrays, so that they stay in cache.
    gradient, laplacian, scratch = (np.empty_like(image) for _ in range(3))
    differences = {stride: np.empty_like(image[stride:]) for stride in (1, pitch)}
    ones = row_of(1, image)
    for speckle in schedule:
        gradient[:], laplacian[:] = 0, 0
        for stride, difference in differences.items():
            np.subtract(image[stride:], image[:-stride], out=difference)
            if links:
                difference *= links[stride]
            laplacian[:-stride] += difference
            laplacian[stride:] -= difference
            square = np.square(difference, out=scratch[stride:])
            gradient[:-stride] += square
            gradient[stride:] += square
        # q² = (|∇I|²/2 - (∇²I/4)²) / (I + ∇²I/4)²
        laplacian *= 0.25
        gradient *= 0.5
        gradient -= np.square(laplacian, out=scratch)
        laplacian += image
        variation = np.divide(gradient, np.square(laplacian, out=laplacian), out=gradient)
        # The paper's conduction, rearranged: q0²(1 + q0²)/(q² + q0⁴).
        variation += speckle * speckle
        conduction = np.divide(speckle * (1 + speckle), variation, out=variation)
        np.fmin(conduction, ones, out=conduction)
        conduction *= time_step / 4
        for stride, flow in differences.items():
            flow *= conduction[stride:]
            image[:-stride] += flow
            image[stride:] -= flow
    return image.reshape(tile.shape)
