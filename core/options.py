"""The settings that filters and tools share."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .errors import ParameterError
from .messages import parameter
from .parameters import Settings, choice, integer, number

# Well beyond what products have: from 1 look to the 398 of Sentinel-1's smoothest GRD.
MIN_LOOKS, MAX_LOOKS = 0.1, 10_000.0

SCALE_CAPTIONS = {"intensity": "Intensity (power)", "amplitude": "Amplitude", "db": "Decibels"}


@dataclass(frozen=True)
class InputOptions(Settings):
    """How to read the stored values."""

    scale: str = choice(
        {"detect": "Detect", **SCALE_CAPTIONS, "iq": "Pairs of I and Q bands"},
        "Input scale",
        "What the pixel values are. Complex data needs no setting.",
        advanced=True,
    )
    zeros: str = choice(
        {"detect": "Detect", "nodata": "No-data", "data": "Data"},
        "Zeros are",
        "Detect takes solid patches of zeros for the scene's margin, and lone or scattered zeros, "
        "as on dark water, for data. Data holds even for zeros that are declared as no-data.",
        advanced=True,
    )
    nodata: float | None = number(
        None,
        "Extra no-data value",
        "One more stored value to leave out, beside those the raster declares.",
        advanced=True,
    )
    value_scale: float | None = number(
        None,
        "Value scale",
        "True value = stored value × scale + offset, in place of the file's own scale tag. "
        "For tenths of a dB it is 0.1; for -25 to 0 dB stretched to 0 to 255, it is 0.098.",
        advanced=True,
    )
    value_offset: float | None = number(
        None,
        "Value offset",
        "The true value of a stored 0, in place of the file's own offset tag. For -25 to 0 dB "
        "stretched to 0 to 255, it is -25.",
        advanced=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, value in (("VALUE_SCALE", self.value_scale), ("VALUE_OFFSET", self.value_offset)):
            if value is not None and not math.isfinite(value):
                raise ParameterError(
                    "{name} must be a finite number, not {value}.", name=parameter(key), value=value
                )
        if self.value_scale == 0:
            raise ParameterError(
                "{VALUE_SCALE} cannot be 0.", "leave it unset to use the file's own"
            )


@dataclass(frozen=True)
class LooksOption(Settings):
    looks: float | None = number(
        None,
        "Number of looks",
        "How strong the speckle is, as the number of independent radar samples averaged into each "
        "pixel: 1 for single-look data, about 4.4 for Sentinel-1 GRD. Fewer looks mean stronger "
        "smoothing. If not set, it is measured.",
        minimum=MIN_LOOKS,
        maximum=MAX_LOOKS,
    )


@dataclass(frozen=True)
class NoiseFloorOption(Settings):
    noise_floor: float | None = number(
        None,
        "Noise floor",
        "Thermal noise that was subtracted from the image, as linear intensity: 0.003 for -25 dB, "
        "and 0 for none. If not set, it is measured with the looks. A published filter that is "
        "given its looks, damping or thresholds then stays the published formula, without a floor.",
        minimum=0,
        advanced=True,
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
        {"input": "As the input", **SCALE_CAPTIONS},
        "Output scale",
        "Scale of the result. Complex input gives intensity unless another is chosen.",
        advanced=True,
    )
