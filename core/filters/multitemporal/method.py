"""The settings of the time-series filter, and its plan."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...engine.adapting import above_floors
from ...engine.kernel import Kernel
from ...engine.plan import Plan
from ...errors import InputError
from ...feedback import Feedback
from ...maths.windows import cropped
from ...parameters import Settings, choice
from ...reading.geometry import Shape, Window
from ...survey.band_survey import Survey
from ..auto.network import beyond_training
from .learned import learned_kernel
from .quegan import quegan_kernel
from .series import measure_dates, settle_series

# A tile of every date is in memory at once, and every pair of dates is compared.
MAX_DATES = 200
# Larger tiles spend less time on their halo. These are multiples of the output file's block.
_TILE_SHAPES = ((512, 512), (256, 512), (256, 256))
# What one thread's tiles may take, so that 50 dates on two threads fit 800 MB in QGIS.
_TILE_BYTES = 130e6


@dataclass(frozen=True)
class Multitemporal(Settings):
    method: str = choice(
        {"quegan": "Quegan", "learned": "Learned"},
        "Method",
        "Learned is a small neural network, which smooths in space as well as in time. Quegan's "
        "filter is a stated formula, and leaves about as many looks as all dates have together.",
        default=1,
    )

    def __post_init__(self) -> None:
        # Scripts may still call the learned method by the name of the one it replaced.
        if str(self.method).lower() == "ratio":
            object.__setattr__(self, "method", "learned")
        super().__post_init__()

    @staticmethod
    def check_count(dates: int) -> None:
        if not 2 <= dates <= MAX_DATES:
            raise InputError(
                "A time series needs 2 to {most} dates with speckle, and {INPUTS} has {dates}.",
                "pick several layers",
                "one with a band for each date",
                most=MAX_DATES,
                dates=dates,
            )

    def plan(
        self,
        surveys: Iterable[Survey],
        output_scale: str,
        names: Sequence[str] = (),
        feedback: Feedback | None = None,
    ) -> Plan:
        """One plan for all dates. Bands with no speckle stay out of it, and are copied.

        Messages about the whole series go to `feedback`, and call the dates by their `names`.
        """
        bands, measured = measure_dates(surveys, output_scale)
        places = list(measured)
        self.check_count(len(places))
        feedback = feedback or measured[places[0]].survey.feedback
        method = self.method
        obstacle = max(beyond_training(date.noise, date.level) for date in measured.values())
        if obstacle and method == "learned":
            method = "quegan"
            feedback.info(
                f"Quegan's method is used: the learned one was not trained for {obstacle}."
            )
        series = settle_series(
            list(measured.values()),
            [names[place] if names else f"date {place + 1}" for place in places],
            feedback,
            # Quegan's local means should lose stable texture, which the mean ratio puts back.
            raises_looks=method == "learned",
        )
        kernel = learned_kernel(series) if method == "learned" else quegan_kernel(series)
        kernel = above_floors(kernel, series.floors, series.keeps_negatives)
        kernel = dataclasses.replace(
            kernel,
            apply=partial(_on_dates, kernel, places),
            is_placed=True,
            tile_shape=_tile_shape(len(bands), sum(map(bool, series.floors)), kernel.halo),
        )
        record: dict[str, float | str] = {"FILTER": "multitemporal", "METHOD": method}
        record.update(kernel.facts, DATES=len(places))
        scales = [measured[n].output_scale if n in measured else None for n in range(len(bands))]
        return Plan(bands, kernel, scales, record)


def _tile_shape(bands: int, floors: int, halo: int) -> Shape:
    """The largest that fits. A band with a noise floor is held twice, and each result thrice."""
    for shape in _TILE_SHAPES:
        tile = Window.whole(shape)
        if 4 * ((bands + floors) * tile.grown(halo).size + 3 * bands * tile.size) <= _TILE_BYTES:
            break
    return shape


def _on_dates(kernel: Kernel, places: list[int], window: Window, *tiles: np.ndarray) -> np.ndarray:
    results = kernel.run(window, [tiles[place] for place in places])
    if len(places) == len(tiles):
        return results
    stack = np.stack([cropped(tile, kernel.halo) for tile in tiles])
    stack[places] = results
    return stack
