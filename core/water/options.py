"""The settings of a water map."""

from __future__ import annotations

from dataclasses import dataclass

from ..parameters import Settings, choice, number

# The id of the algorithm, which is also the FILTER in a map's record.
WATER_MAP = "water"
CO_POLAR, CROSS_POLAR = "copolar", "crosspolar"
KIND_NAMES = {CO_POLAR: "co-polar", CROSS_POLAR: "cross-polar"}


@dataclass(frozen=True)
class WaterOptions(Settings):
    threshold: float | None = number(
        None,
        "Water is darker than (dB)",
        "If not set, it is found from the image, and the log gives it. Raise it if water is "
        "missed, and lower it if dry fields are marked.",
        minimum=-60,
        maximum=100,
    )
    polarisation: str = choice(
        {
            "detect": "Automatic",
            CO_POLAR: "Co-polar (VV or HH)",
            CROSS_POLAR: "Cross-polar (VH or HV)",
        },
        "Polarisation",
        "Which band is used. Automatic prefers the cross-polar one, in which wind does not hide "
        "water. For a lone band that names no polarisation, this says which it is.",
    )
