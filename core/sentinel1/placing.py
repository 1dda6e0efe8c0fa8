"""Settle where the output lies, and say what its accuracy rests on."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ..errors import GeometryWarning, InputError
from ..feedback import Feedback
from ..messages import Message
from ..reading.geometry import Window, require_size, tiles
from .annotation import Annotation
from .geocoding import MAP_TILE, Lookup
from .height_check import check_heights
from .map_grid import Extent, MapGrid
from .mapping import Mapping
from .range_doppler import RangeDoppler
from .resampling import averaging_factor, bounding
from .terrain import Terrain

# In metres: how far the image's edge may lie beyond the geolocation grid's points. Without a DEM
# it only bows between them. With one, ground 4.5 km off the grid's height moves 8 km at θ = 30°.
_MARGIN, _MARGIN_IN_HILLS = 500.0, 8000.0
# Over ten times the map of a whole IW scene, whose resolution is only 20 m.
_MOST_MAP_PIXELS = 10_000_000_000


@dataclass(frozen=True)
class Placement:
    """A window of the map, and where its tiles lie in the radar image."""

    mapping: Mapping
    in_image: Lookup

    @property
    def window(self) -> Window:
        return self.in_image.window

    @property
    def radar_window(self) -> Window:
        """The pixels that the map is made from."""
        factor = self.in_image.factor
        # Averaged pixels are whole squares, and the next square is interpolated with.
        return bounding(self.in_image.footprints.values()).grown(2 * factor * (factor > 1))

    def on_profiles(self) -> Lookup:
        """Where the same tiles lie in the grid of terrain profiles."""
        mapping, image = self.mapping, self.in_image
        footprints = {tile: mapping.profile_footprint(tile) for tile in image.footprints}
        return Lookup(image.window, footprints, mapping.profile_places, image.factor)


def place(
    model: RangeDoppler,
    grid: MapGrid,
    extent: Extent | None,
    terrain: Terrain | None,
    feedback: Feedback,
) -> Placement:
    annotation = model.annotation
    window = grid.around(annotation, _MARGIN_IN_HILLS if terrain else _MARGIN)
    if extent is not None:
        window = grid.part(window, extent)
    if not window.size:
        raise _outside(annotation)
    remedies = "set a larger {PIXEL_SIZE}", "set a smaller {EXTENT}"
    require_size(window.shape, "The map", _MOST_MAP_PIXELS, *remedies)
    mapping = Mapping(model, grid, window, terrain, feedback)
    if extent is None:
        window = _trimmed(window, mapping)
    footprints: dict[Window, Window] = {}
    for tile in tiles(window, MAP_TILE):
        feedback.check_cancelled()
        footprint = mapping.footprint(tile)
        if footprint.size:
            footprints[tile] = footprint
    if not footprints:
        raise _outside(annotation)
    if terrain is not None and not mapping.has_heights:
        raise InputError(
            Message(
                "{DEM} has no heights for {part}. {where}",
                "pick a DEM that covers it",
                "check the DEM's CRS and unit",
                part="the extent" if extent else "this scene",
                where=_whereabouts(annotation),
            )
        )
    if terrain is not None:
        check_heights(terrain.dem, annotation, bounding(footprints.values()), feedback)
    factor = averaging_factor(grid.ground_size() / annotation.pixel_size)
    return Placement(mapping, Lookup(window, footprints, mapping.places, factor))


def _trimmed(window: Window, mapping: Mapping) -> Window:
    """`window` without the empty margins on its four sides."""
    found: list[Window] = []
    for side, backwards in itertools.product(map(attrgetter, ("top", "left")), (False, True)):
        ordered = sorted(tiles(window, MAP_TILE), key=side, reverse=backwards)
        rows = itertools.groupby(ordered, side)
        shown = ([part for part in map(mapping.shown, row) if part.size] for _, row in rows)
        found += next(filter(None, shown), [])
    return bounding(found or [window])


def warn_without_dem(annotation: Annotation, feedback: Feedback) -> None:
    text = "With no DEM, the image is placed on {heights} In hills, set {DEM}."
    feedback.warn(Message(text, heights=grid_heights_text(annotation)), GeometryWarning)


def warn_of_gaps(share: float, consequences: list[str], feedback: Feedback) -> None:
    """`share` of the result has no height in the DEM. Each of `consequences` is a sentence."""
    if share:
        amount = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
        message = Message(
            "The DEM covers only part of the result: {amount} has no height. {consequences}",
            "if that part is hilly, pick a larger {DEM}",
            amount=amount,
            consequences=" ".join(consequences),
        )
        feedback.warn(message, GeometryWarning)


def grid_heights_text(annotation: Annotation) -> str:
    grid = annotation.grid
    shift = 100 / np.tan(np.radians(grid.incidences.mean()))
    spacing = np.diff(grid.pixels).max() * annotation.pixel_size / 1000
    return (
        f"the product's own heights, which are {spacing:.2g} km or more apart. Ground that lies "
        f"100 m above or below them is drawn about {shift:.0f} m out of place."
    )


def _whereabouts(annotation: Annotation) -> str:
    longitudes, latitudes = annotation.grid.longitudes, annotation.grid.latitudes
    west, east = ((each + 180) % 360 - 180 for each in (longitudes.min(), longitudes.max()))
    return (
        f"The scene spans longitudes {west:.2f} to {east:.2f} and latitudes "
        f"{latitudes.min():.2f} to {latitudes.max():.2f}."
    )


def _outside(annotation: Annotation) -> InputError:
    return InputError(
        Message(
            "{EXTENT} lies outside the scene. {where}",
            "move it, check its CRS",
            "leave it unset",
            where=_whereabouts(annotation),
        )
    )
