"""The automatic filter. docs/methods/auto.md describes it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...docstrings import documented
from ...engine.arrays import filter_array
from ...engine.kernel import Filter, Kernel
from ...feedback import Feedback
from ...maths.products import warn_once_if_slow
from ...maths.windows import blend, middle
from ...messages import Message
from ...noise.fine_texture import fine_texture_share
from ...noise.model import NoiseModel
from ...parameters import choice, number
from ...survey.band_survey import Survey
from ...survey.scene_noise import WHOLE_NOISE, SceneNoise
from .classical import classical_kernel
from .learned import learned_kernel
from .network import beyond_training


@dataclass(frozen=True)
class Auto(Filter):
    id = "auto"
    needs = WHOLE_NOISE

    quality: str = choice(
        {"standard": "Standard (for whole scenes)", "best": "Best (much slower)"},
        "Quality",
        "Best runs a larger network three times, which keeps more fine detail.",
    )
    strength: float = number(
        1.0,
        "Strength",
        "Multiplies the noise variance that is assumed. Above 1 is smoother, below 1 keeps more "
        "detail and more speckle.",
        minimum=0.1,
        maximum=10,
    )
    method: str = choice(
        {"learned": "Learned", "classical": "Classical"},
        "Method",
        "Learned is a small neural network, trained on real and drawn ground with simulated "
        "speckle. Classical shrinks cosine transforms, for work that allows no learned method.",
        advanced=True,
    )
    texture_kept: float | None = number(
        None,
        "Texture kept",
        "The share of the removed speckle that is put back, as texture as fine as the speckle. If "
        "not set, it is measured; but it is 0 when the looks are given.",
        minimum=0,
        maximum=1,
        advanced=True,
    )
    noise_read_by: str = choice(
        {"detect": "Detect", "estimator": "The noise estimator", "network": "The network"},
        "Noise read by",
        "The network is given the estimated or stated noise, or reads it from the image itself. "
        "Detect lets it read the noise only where the estimate is uncertain.",
        advanced=True,
    )

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        warn_once_if_slow(survey.feedback)
        method, obstacle = self.method, beyond_training(noise.model, survey.level, self.strength)
        if obstacle and method == "learned":
            method = "classical"
            survey.feedback.info(
                f"The classical method is used: the learned one was not trained for {obstacle}."
            )
        gives_noise = method != "learned" or self._gives_noise(noise, survey.feedback)
        kernel = self.kernel(noise.model, survey.level, gives_noise)
        kept = self._texture_share(survey, noise)
        facts = {
            **kernel.facts,
            "METHOD": method,
            "NOISE_READ_BY": "estimator" if gives_noise else "network",
            "TEXTURE_KEPT": kept,
        }
        apply = partial(_with_texture, kernel.apply, kept) if kept else kernel.apply
        return dataclasses.replace(kernel, apply=apply, facts=facts)

    def kernel(self, noise: NoiseModel, level: float, gives_noise: bool = True) -> Kernel:
        is_best = self.quality == "best"
        if self.method == "classical" or beyond_training(noise, level, self.strength):
            return classical_kernel(noise, level, self.strength, is_best)
        return learned_kernel(noise, level, self.strength, is_best, gives_noise)

    def _gives_noise(self, noise: SceneNoise, feedback: Feedback) -> bool:
        if self.noise_read_by != "detect":
            return self.noise_read_by == "estimator"
        # The strength acts on the noise that the network is given.
        if not noise.is_uncertain or self.strength != 1:
            return True
        feedback.info("The estimate is uncertain, so the network reads the noise itself.")
        return False

    def _texture_share(self, survey: Survey, noise: SceneNoise) -> float:
        if self.texture_kept is not None or noise.has_given_looks:
            return self.texture_kept or 0.0
        kept = fine_texture_share(survey.sample.values(), noise.model) / max(self.strength, 1) ** 2
        if kept:
            survey.feedback.info(
                Message(
                    "Part of the variation between pixels is not shaped like speckle, so it is "
                    "taken for the ground's own texture and kept.",
                    "set {TEXTURE_KEPT} to 0 to remove it too",
                )
            )
        return kept


@documented(Auto)
def auto(
    image: Any,
    quality: str = Auto.quality,
    strength: float = Auto.strength,
    looks: float | None = None,
    method: str = Auto.method,
    texture_kept: float | None = None,
    noise_read_by: str = Auto.noise_read_by,
    **options: Any,
) -> Any:
    """Measure the speckle and its correlation, and remove it. Also called `despeckle`.

    A small neural network estimates each pixel's backscatter. Strong targets keep their values, and
    the mean power is kept. The classical method takes over below 0.75 looks and above 70, on
    strongly upsampled images, and on strong additive noise. Given `looks`, the noise floor is still
    measured.

    {parameters}

    References
    ----------
    Ronneberger, Fischer and Brox 2015, "U-Net: convolutional networks for biomedical image
    segmentation".

    Examples
    --------
    >>> speckled = core.simulate(np.full((128, 128), 0.1), looks=4, correlation=0.6)
    >>> filtered = core.auto(speckled, scale="intensity")
    >>> print(f"deviation {speckled.std():.2f} -> {filtered.std():.2f}, mean {filtered.mean():.1f}")
    deviation 0.05 -> 0.00, mean 0.1
    """
    settings = Auto(quality, strength, method, texture_kept, noise_read_by)
    return filter_array(settings, image, looks, **options)


def _with_texture(apply: Callable, kept: float, tile: np.ndarray) -> np.ndarray:
    result = apply(tile)
    return blend(result, middle(tile, len(result)), kept)
