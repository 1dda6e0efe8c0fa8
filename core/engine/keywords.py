"""The keyword arguments that every array function takes."""

from __future__ import annotations

import dataclasses
import os
from typing import Any

from ..noise.storage import load_noise_model
from ..options import InputOptions, LooksOption, OutputOptions
from ..parameters import Settings
from ..reading.geometry import Shape
from ..survey.scene_noise import GivenNoise


class Keywords:
    """Sorts a function's `**options` into their groups, and refuses any that is unknown."""

    def __init__(self, options: dict[str, Any]) -> None:
        rest = dict(options)
        reading = _take(InputOptions, rest)
        writing = _take(OutputOptions, rest)
        model = rest.pop("noise_model", None)
        floor = rest.pop("noise_floor", None)
        self.tile_shape: Shape | None = rest.pop("tile_shape", None)
        if rest:
            raise TypeError(f"Unexpected keyword argument {next(iter(rest))!r}.")
        if isinstance(model, (str, os.PathLike)):
            model = load_noise_model(model)
        self.reading = InputOptions(**reading)
        self.writing = OutputOptions(**writing)
        self._given = GivenNoise(None, model, floor)

    def given(self, looks: float | None) -> GivenNoise:
        """What the caller says of the noise. `looks` is an argument of the function itself."""
        return dataclasses.replace(self._given, looks=LooksOption(looks).looks)


def _take(group: type[Settings], options: dict[str, Any]) -> dict[str, Any]:
    """Remove the options that belong to `group`, and return them."""
    names = [each.name for each in group.parameters() if each.name in options]
    return {name: options.pop(name) for name in names}
