"""The boxcar filter: the mean of a square window."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import window_mean
from ..parameters import window_size
from ..survey.band_survey import Survey
from ..survey.scene_noise import NO_NOISE, SceneNoise


@dataclass(frozen=True)
class Boxcar(Filter):
    id = "boxcar"
    takes_negatives = True
    needs = NO_NOISE

    window: int = window_size()

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        return Kernel(partial(window_mean, size=self.window), self.window // 2)


@documented(Boxcar)
def boxcar(image: Any, window: int = Boxcar.window, **options: Any) -> Any:
    """Despeckle with the mean intensity of a square window.

    It is unbiased, and blurs edges and targets as much as speckle. The image's border is
    replicated.

    {parameters}

    {example}
    """
    return filter_array(Boxcar(window), image, **options)
