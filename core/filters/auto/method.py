"""The automatic filter. docs/methods/auto.md describes it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...engine.arrays import filter_array
from ...engine.kernel import Filter, Kernel
from ...maths.windows import blend, middle
from ...noise.fine_texture import fine_texture_share
from ...noise.model import NoiseModel
from ...parameters import choice, number
from ...survey.band_survey import Survey
from ..amplitude.frame import denoise_amplitude, frame_reach
from ..amplitude.radiometry import without_ripples
from ..amplitude.targets import TargetDetector
from . import collaborative, multiscale
from .dark_spots import DarkSpots

_FILL_REACH = 32
_RIPPLE_SHARE = 0.005


@dataclass(frozen=True)
class Auto(Filter):
    id = "auto"

    quality: str = choice(
        {"standard": "Standard (for whole scenes)", "best": "Best (much slower)"},
        "Quality",
        "Best also compares similar patches, which keeps more of faint lines and texture.",
    )
    strength: float = number(
        1.0,
        "Strength",
        "Multiplies the noise variance that is assumed. Above 1 is smoother, below 1 keeps more "
        "detail and more speckle.",
        minimum=0.1,
        maximum=10,
    )

    def prepare(self, survey: Survey) -> Kernel:
        kernel = self.kernel(survey.noise, survey.level)
        if survey.given_looks is not None:
            return kernel
        kept = fine_texture_share(survey.sample.values(), survey.noise) / max(self.strength, 1) ** 2
        if not kept:
            return kernel
        survey.feedback.info(
            "Part of the grain is not shaped like speckle, so it is taken for the ground's own "
            "texture and kept. Raise STRENGTH, or set LOOKS, to remove it too."
        )
        apply = partial(_with_texture, kernel.apply, kept)
        return dataclasses.replace(kernel, apply=apply, facts={"TEXTURE_KEPT": kept})

    def kernel(self, noise: NoiseModel, level: float) -> Kernel:
        """At standard quality, `apply` also takes the `share` of the variance in each pixel."""
        denoiser: Any = multiscale.MultiscaleDenoiser(noise, self.strength)
        reach, grid, tile_shape = multiscale.REACH, multiscale.GRID, (512, 768)
        if self.quality == "best":
            denoiser = collaborative.CollaborativeDenoiser(noise, self.strength, denoiser)
            reach, grid, tile_shape = reach + collaborative.REACH, collaborative.GRID, (768, 768)
        detector = TargetDetector.for_speckle(noise.looks, level)
        ripple = _RIPPLE_SHARE * self.strength / noise.looks * (1 - 1 / noise.correlation_area)
        apply = partial(
            _auto, denoiser, detector, partial(_polish, ripple, DarkSpots.for_speckle(noise))
        )
        halo = reach + frame_reach(_FILL_REACH)
        return Kernel(apply, halo, "symmetric", grid, tile_shape)


def auto(
    image: Any,
    quality: str = Auto.quality,
    strength: float = Auto.strength,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Measure the speckle and its correlation, and remove it. Strong targets keep their values."""
    return filter_array(Auto(quality, strength), image, looks, **options)


def _auto(
    denoiser: Any,
    detector: TargetDetector,
    polish: Callable,
    tile: np.ndarray,
    share: np.ndarray | None = None,
) -> np.ndarray:
    return denoise_amplitude(
        tile,
        denoiser if share is None else partial(denoiser, share=share),
        _FILL_REACH,
        detector,
        polish,
    )


def _polish(
    ripple: float, dark: DarkSpots, estimate: np.ndarray, amplitude: np.ndarray
) -> np.ndarray:
    return dark.restored(without_ripples(estimate, ripple) if ripple else estimate, amplitude)


def _with_texture(apply: Callable, kept: float, tile: np.ndarray) -> np.ndarray:
    result = apply(tile)
    return blend(result, middle(tile, len(result)), kept)
