"""What is given of a band's noise, what a filter needs of it, and the description that it gets."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..noise.floor import Floor
from ..noise.model import NoiseModel
from ..noise.zones import Zones


@dataclass(frozen=True)
class GivenNoise:
    """What the user or the product says of the noise. None leaves it to the estimator."""

    looks: float | None = None
    model: NoiseModel | None = None
    # Thermal noise that was subtracted, in the raster's own intensity: a number or a 2-D map.
    # Zero says that there is none.
    floor: Any = None
    # The looks that the product is made to have. They stand in for an uncertain estimate.
    nominal_looks: float | None = None


@dataclass(frozen=True)
class NoiseNeeds:
    """What a filter declares that it needs to know. Any filter takes a floor that is given."""

    looks: bool = False
    correlation: bool = False
    # A published filter that is given its looks stays the published formula, which has no noise
    # floor. Any other has the floor estimated all the same.
    floor_with_given_looks: bool = False


NO_NOISE = NoiseNeeds()
LOOKS_ONLY = NoiseNeeds(looks=True)
LOOKS_AND_CORRELATION = NoiseNeeds(looks=True, correlation=True)
WHOLE_NOISE = NoiseNeeds(looks=True, correlation=True, floor_with_given_looks=True)


@dataclass(frozen=True)
class SceneNoise:
    """A band's noise as a filter is handed it, in the tiles' units."""

    # The speckle, with the floor added back; the largest zone's, if there are zones. None if the
    # filter declared no need of it, and white if it needs only the looks and those were given.
    speckle: NoiseModel | None = None
    floor: Floor | None = None
    # The parts of the scene, if their looks differ.
    zones: Zones | None = None
    has_given_looks: bool = False
    # Whether the looks were estimated on too little flat ground to be sure of. Not if they were
    # raised for texture: a filter that then read the noise itself would smear that texture.
    is_uncertain: bool = False
    # For the log and the output's metadata, in the raster's own units.
    record: Mapping[str, float | str] = field(default_factory=dict)

    @property
    def model(self) -> NoiseModel:
        if self.speckle is None:
            raise TypeError("This filter uses the noise, so its `noise_needs` must say so.")
        return self.speckle

    @property
    def looks(self) -> float:
        return self.model.looks

    def with_model(self, model: NoiseModel) -> SceneNoise:
        """The same, as if all the scene had that speckle."""
        return dataclasses.replace(self, speckle=model, zones=None)
