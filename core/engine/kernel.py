"""What a filter is: its parameters, and a kernel that it makes from the survey."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..parameters import Settings
from ..reading.geometry import TILE_SHAPE, Shape, Window
from ..survey.band_survey import Survey
from ..survey.scene_noise import LOOKS_ONLY, NoiseNeeds, SceneNoise


@dataclass(frozen=True)
class Kernel:
    """A pure function of one tile, and what it needs around that tile.

    `apply` takes one contiguous float32 tile of intensity for each input, halo included, and
    must not change them. NaN is no-data, and zeros and negatives may occur. It returns the
    filtered tile with or without the halo, or a stack with one for each of its first inputs.
    What it returns at no-data is ignored, and where it is not finite the pixel is kept. It
    travels to Dask workers, so it is a module-level function or a `partial` of one.
    """

    apply: Callable[..., np.ndarray]
    halo: int
    # How the scene is continued past its edge, as "nodata" or a mode of `np.pad`.
    border: str = "edge"
    # Without their halo, tiles start and end on multiples of this, for kernels that subsample.
    grid: int = 1
    # Multiples of 256, the output file's block size, are written fastest.
    tile_shape: Shape = TILE_SHAPE
    # Whether `apply` takes a tile of the survey's companion as its second argument.
    uses_companion: bool = False
    # Values the filter derived, for the log and the output's metadata.
    facts: dict[str, float | str] = field(default_factory=dict)
    # Whether `apply` first takes the tile's window in the scene, halo included.
    is_placed: bool = False
    # Whether `apply` judges the noise partly from the tile itself. Such a kernel takes a zone with
    # fewer looks for texture, so the engine hides zones from each other across a step in the looks.
    compares_ground: bool = False
    # Whether a result may be negative where its input is not. Clamping would raise dark water.
    keeps_negatives: bool = False

    def run(self, window: Window, tiles: Sequence[np.ndarray]) -> np.ndarray:
        return self.apply(window, *tiles) if self.is_placed else self.apply(*tiles)


@dataclass(frozen=True)
class Filter(Settings):
    """Subclasses declare their parameters as fields, and implement `prepare`."""

    id: ClassVar[str]
    # What `prepare` is given of the noise. If that is the looks, it takes LOOKS and NOISE_MODEL.
    needs: ClassVar[NoiseNeeds] = LOOKS_ONLY
    # How far a flat field drops, for a formula that is biased by definition and stays as published.
    bias: ClassVar[str] = ""
    # Whether the formula is a weighted mean of the pixels, which holds for negative ones too.
    takes_negatives: ClassVar[bool] = False
    # A pre-filter records the looks of its input, as they cannot be measured on its output.
    is_prefilter: ClassVar[bool] = False

    def noise_needs(self) -> NoiseNeeds:
        """`needs`, or less if the filter's own settings make the looks unnecessary."""
        return self.needs

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        """The kernel for this scene. The `survey` and the tiles have any noise floor added."""
        raise NotImplementedError
