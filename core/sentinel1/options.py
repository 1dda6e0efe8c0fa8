"""The settings of the way from a product to a map layer."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from ..engine.kernel import Filter
from ..errors import ParameterError
from ..filters.registry import FILTERS, TITLES
from ..options import SCALE_CAPTIONS, ThreadsOption
from ..parameters import MAX_WINDOW, Settings, choice, flag, integer, number

FLATTENED = "gamma0-flattened"
# By the filters' ids.
_FILTERS = {"auto": "Automatic", "none": "None"}
_FILTERS |= {method.id: title for method, title in TITLES.items() if method.id != "auto"}


@dataclass(frozen=True)
class BackscatterOptions(Settings):
    calibration: str = choice(
        {
            "sigma0": "Sigma0",
            "gamma0": "Gamma0",
            "beta0": "Beta0",
            FLATTENED: "Terrain-flattened gamma0 (needs a DEM)",
        },
        "Calibration",
        "Sigma0 is the usual one. Gamma0 varies less across the swath over forest and crops. "
        "Terrain-flattened gamma0 also takes out the brightness of slopes, and is best in hills.",
    )
    remove_noise: bool = flag(
        True,
        "Remove thermal noise",
        "Subtracts the noise that the product states, after despeckling.",
    )
    filter: str = choice(
        _FILTERS, "Speckle filter", "It runs after calibration and before geocoding."
    )
    window: int | None = integer(
        None,
        "Window size",
        "For the filters that have a window, such as Lee. If not set, the filter's own.",
        minimum=3,
        maximum=MAX_WINDOW,
        odd=True,
        advanced=True,
    )

    @property
    def flattens(self) -> bool:
        return self.calibration == FLATTENED

    @property
    def table(self) -> str:
        """The product's calibration table to start from."""
        return "beta0" if self.flattens else self.calibration

    def method(self, automatic: Filter) -> Filter | None:
        """The chosen filter. `automatic` has the settings for the automatic one."""
        if self.filter == "none":
            return None
        method = automatic if self.filter == automatic.id else FILTERS[self.filter]()
        if self.window is None:
            return method
        if "WINDOW" not in method.values():
            raise ParameterError(
                "The filter '{name}' has no window.", "leave {WINDOW} unset", name=self.filter
            )
        return dataclasses.replace(method, window=self.window)  # type: ignore[call-arg]


@dataclass(frozen=True)
class GeocodeOption(Settings):
    geocode: bool = flag(
        True,
        "Geocode",
        "Puts the image on a map grid. If off, it keeps the radar's lines and pixels, with ground "
        "control points.",
    )


@dataclass(frozen=True)
class MapOptions(Settings):
    dem_heights: str = choice(
        {
            "detect": "Detect",
            "geoid": "Above the geoid (sea level)",
            "ellipsoid": "Above the ellipsoid",
        },
        "DEM heights are",
        "Detect goes by the DEM's CRS, knows ASF's DEMs by their names, and otherwise takes the "
        "geoid.",
        advanced=True,
    )
    pixel_size: float | None = number(
        None,
        "Pixel size in metres",
        "Larger pixels are averages of power. In a CRS of degrees, this is their size at the "
        "equator. If not set, the product's own.",
        minimum=1,
        maximum=5000,
    )


@dataclass(frozen=True)
class ResultOptions(ThreadsOption):
    # OUTPUT_SCALE has the same positions in every algorithm.
    output_scale: str = choice(
        {"input": "As the product (amplitude)", **SCALE_CAPTIONS},
        "Output scale",
        "Decibels suit viewing and thresholds. Intensity suits averaging, and may be negative "
        "where the ground is darker than the noise.",
        default=3,
    )

    @property
    def scale(self) -> str:
        return "amplitude" if self.output_scale == "input" else self.output_scale
