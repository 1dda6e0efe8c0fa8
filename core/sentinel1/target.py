"""Where a result lies: on a map grid or on the radar image's own, and how accurately."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ..engine.pool import map_tiles
from ..errors import GeometryWarning, InputError
from ..feedback import Feedback
from ..reading.geometry import TILE_SHAPE, Shape, Window, bounding, require_size, tiles
from .annotation import Annotation
from .backscatter import Backscatter
from .geocoding import MAP_TILE, Geocoder, Lookup, Tiles
from .height_check import check_heights
from .map_grid import Extent, MapGrid
from .mapping import Mapping
from .profiles import Profiles
from .range_doppler import RangeDoppler
from .resampling import averaging_factor
from .terrain import Terrain
from .terrain_layers import MASK, TerrainLayers

# In metres: how far the image's edge may lie beyond the geolocation grid's points. Without a DEM
# it only bows between them. With one, ground 4.5 km off the grid's height moves 8 km at θ = 30°.
_MARGIN, _MARGIN_IN_HILLS = 500.0, 8000.0
# Over ten times the map of a whole IW scene, whose resolution is only 20 m.
_MOST_MAP_PIXELS = 10_000_000_000


@dataclass(frozen=True)
class TerrainUse:
    """What a run makes of its DEM, beyond placing the image."""

    flattens: bool = False
    # Of `MASK` and `INCIDENCE`.
    layers: tuple[str, ...] = ()
    # Needed for either.
    profiles: Profiles | None = None


class Target:
    """The radar image's own lines and pixels, in one `window`."""

    def __init__(self, window: Window, use: TerrainUse, in_image: Window | None = None) -> None:
        """`in_image` is the part of the radar image that is used, if that is not `window`."""
        self.window, self._use = window, use
        self._terrain = TerrainLayers(use.profiles, in_image or window) if use.profiles else None

    @property
    def flattening(self) -> TerrainLayers | None:
        return self._terrain if self._use.flattens else None

    def backscatter(self, band: Backscatter, threads: int | None, feedback: Feedback) -> Tiles:
        def values(window: Window) -> np.ndarray:
            return band.finish(band.power(window))

        return self._tiles(values, band.tile_shape, threads, feedback)

    def layer(self, name: str, threads: int | None, feedback: Feedback) -> Tiles:
        """`MASK` or `INCIDENCE`."""
        return self._tiles(self._layers().in_image(name).read, TILE_SHAPE, threads, feedback)

    def warn_of_gaps(self, feedback: Feedback) -> None:
        """Call it once the tiles are made."""
        if self._terrain:
            self._warn_of_gaps(self._terrain.share_without_heights, [], feedback)

    def _warn_of_gaps(self, share: float, consequences: list[str], feedback: Feedback) -> None:
        """`share` of the result has no height in the DEM. Each of `consequences` is a sentence."""
        if self._use.flattens:
            consequences.append("It is flattened as if it were level.")
        if self._use.layers:
            consequences.append("Shadow, layover and the local incidence are unknown there.")
        if share:
            amount = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
            feedback.warn(
                GeometryWarning,
                "The DEM covers only part of the result: {amount} has no height. {consequences}",
                "if that part is hilly, pick a larger {DEM}",
                amount=amount,
                consequences=" ".join(consequences),
            )

    def _layers(self) -> TerrainLayers:
        if self._terrain is None:
            raise TypeError("A layer of the terrain needs its profiles.")
        return self._terrain

    def _tiles(
        self,
        values: Callable[[Window], np.ndarray],
        tile_shape: Shape,
        threads: int | None,
        feedback: Feedback,
    ) -> Tiles:
        for window, plane in map_tiles(values, tiles(self.window, tile_shape), threads, feedback):
            yield window.within(self.window), [plane]


class MapTarget(Target):
    """A window of a map grid, as `place` finds it."""

    def __init__(self, mapping: Mapping, lookup: Lookup, use: TerrainUse) -> None:
        self._mapping, self._lookup, self._annotation = mapping, lookup, mapping.annotation
        super().__init__(lookup.window, use, lookup.source_window)

    def backscatter(self, band: Backscatter, threads: int | None, feedback: Feedback) -> Tiles:
        geocoder = Geocoder(self._lookup, band.power, self._annotation.shape, band.tile_shape)
        return geocoder.run(band.finish, threads, feedback)

    def layer(self, name: str, threads: int | None, feedback: Feedback) -> Tiles:
        # By the ground's own place, since one pixel of the image may show several places.
        mapping, read = self._mapping, self._layers().on_ground(name).read
        footprints = {tile: mapping.profile_footprint(tile) for tile in self._lookup.footprints}
        lookup = Lookup(self.window, footprints, mapping.profile_places, self._lookup.factor)
        shape = self._annotation.shape[0], bounding(footprints.values()).right + 2 * lookup.factor
        geocoder = Geocoder(lookup, read, shape, TILE_SHAPE, is_classes=name == MASK)
        return geocoder.run(np.asarray, threads, feedback)

    def warn_of_gaps(self, feedback: Feedback) -> None:
        placed = f"It is placed on {_grid_heights_text(self._annotation)}"
        self._warn_of_gaps(self._mapping.share_without_heights, [placed], feedback)


def place(
    model: RangeDoppler,
    grid: MapGrid,
    extent: Extent | None,
    terrain: Terrain | None,
    feedback: Feedback,
) -> tuple[Mapping, Lookup]:
    """Settle which window of the map the result covers, and where its tiles lie in the image."""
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
            "{DEM} has no heights for {part}. {where}",
            "pick a DEM that covers it",
            "check the DEM's CRS and unit",
            part="the extent" if extent else "this scene",
            where=_whereabouts(annotation),
        )
    if terrain is not None:
        check_heights(terrain.dem, annotation, bounding(footprints.values()), feedback)
    factor = averaging_factor(grid.ground_size() / annotation.pixel_size)
    return mapping, Lookup(window, footprints, mapping.places, factor)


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
    feedback.warn(GeometryWarning, text, heights=_grid_heights_text(annotation))


def _grid_heights_text(annotation: Annotation) -> str:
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
        "{EXTENT} lies outside the scene. {where}",
        "move it, check its CRS",
        "leave it unset",
        where=_whereabouts(annotation),
    )
