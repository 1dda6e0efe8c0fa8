"""The settings that filters and tools share."""

from __future__ import annotations

from dataclasses import dataclass

from .parameters import Settings, choice, integer, number

MIN_LOOKS, MAX_LOOKS = 0.1, 10_000.0

_SCALES = {"intensity": "Intensity (power)", "amplitude": "Amplitude", "db": "Decibels"}


@dataclass(frozen=True)
class InputOptions(Settings):
    """How to read the stored values."""

    scale: str = choice(
        {"detect": "Detect", **_SCALES, "iq": "Pairs of I and Q bands"},
        "Input scale",
        "What the pixel values are. Complex data needs no setting.",
        advanced=True,
    )
    zeros: str = choice(
        {"detect": "Detect", "nodata": "No-data", "data": "Data"},
        "Zeros are",
        "Detect takes solid patches of zeros for the scene's margin and lone zeros for data.",
        advanced=True,
    )
    nodata: float | None = number(
        None,
        "Extra no-data value",
        "One more stored value to leave out, beside those the raster declares.",
        advanced=True,
    )


@dataclass(frozen=True)
class LooksOption(Settings):
    looks: float | None = number(
        None,
        "Number of looks (estimated if not set)",
        "Equivalent number of looks of the intensity. Fewer looks mean stronger smoothing.",
        minimum=MIN_LOOKS,
        maximum=MAX_LOOKS,
    )


@dataclass(frozen=True)
class ThreadsOption(Settings):
    threads: int | None = integer(
        None,
        "Threads",
        "Tiles worked on at once. If not set, QGIS's own limit applies.",
        minimum=1,
        maximum=256,
        advanced=True,
    )


@dataclass(frozen=True)
class OutputOptions(ThreadsOption):
    """How to make the result."""

    output_scale: str = choice(
        {"input": "As the input", **_SCALES},
        "Output scale",
        "Scale of the result. Complex input gives intensity unless another is chosen.",
        advanced=True,
    )
