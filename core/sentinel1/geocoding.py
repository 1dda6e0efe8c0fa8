"""Turn tiles of the radar image into tiles of the map, as a stream.

The image is worked through once, from its first line to its last. Each map tile is made as soon
as the radar tiles under it are ready, and those are dropped after their last use.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from ..engine.pool import map_tiles
from ..feedback import Feedback
from ..maths.ellipsoid import Points
from ..reading.geometry import Shape, Window, bounding, tiles
from ..threads import available_threads
from .resampling import block_centres, block_means, coarse_shape, coarsened, refined, resample

# The output file's block, so that tiles can be written in any order.
MAP_TILE = (256, 256)
# Bounds the memory of a job's results to 6 MB.
_MOST_TILES_A_JOB = 24
# A radar tile's row and column in the grid of radar tiles.
Key = tuple[int, int]
Tiles = Iterator[tuple[Window, list[np.ndarray]]]


@dataclass(frozen=True)
class Lookup:
    """A window of the map, and where each of its tiles lies in an image."""

    window: Window
    # The part of the image under each tile. Tiles that show nothing are left out.
    footprints: dict[Window, Window]
    # The image's row and column for each pixel of a tile.
    places: Callable[[Window], Points]
    # The side of the squares of the image's pixels that are averaged, for a coarser map.
    factor: int

    @property
    def source_window(self) -> Window:
        """The pixels of the image that the map is made from."""
        # Averaged pixels are whole squares, and the next square is interpolated with.
        return bounding(self.footprints.values()).grown(2 * self.factor * (self.factor > 1))


@dataclass(frozen=True)
class _Job:
    radar: Key | None
    maps: Sequence[Window]


class Geocoder:
    """For one band. `read` gives the values of any window of an image of that `shape`.

    Values are averaged and interpolated, unless they are classes.
    """

    def __init__(
        self,
        lookup: Lookup,
        read: Callable[[Window], np.ndarray],
        shape: Shape,
        tile_shape: Shape,
        is_classes: bool = False,
    ) -> None:
        self._lookup, self._read, self._shape, self._is_classes = lookup, read, shape, is_classes
        factor = lookup.factor
        self._tile_shape = coarse_shape(tile_shape, factor)
        # From here on, windows of the radar image count its averaged pixels.
        self._footprints = {
            tile: _coarse_footprint(footprint, factor, shape)
            for tile, footprint in lookup.footprints.items()
        }
        wanted = defaultdict(list)
        for footprint in self._footprints.values():
            for key, part in self._parts(footprint):
                wanted[key].append(part)
        self._windows = {key: bounding(wanted[key]) for key in sorted(wanted)}
        self._ready: dict[Key, Future[np.ndarray]] = {key: Future() for key in self._windows}

    def run(
        self, finish: Callable[[np.ndarray], np.ndarray], threads: int | None, feedback: Feedback
    ) -> Tiles:
        """Every tile of the output, with `finish` applied to its resampled values."""
        window, blank = self._lookup.window, np.full(MAP_TILE, np.nan, np.float32)
        for tile in tiles(window, MAP_TILE):
            if tile not in self._footprints:
                feedback.check_cancelled()
                yield tile.within(window), [blank[: tile.shape[0], : tile.shape[1]]]

        def work(job: _Job) -> list[np.ndarray]:
            if job.radar is not None:
                self._make_radar_tile(job.radar)
            return [finish(self._map_tile(tile)) for tile in job.maps]

        jobs = self._jobs(lag=(threads or available_threads()) - 1)
        last_use = {key: tile for job in jobs for tile in job.maps for key in self._keys(tile)}
        for job, planes in map_tiles(work, jobs, threads, feedback):
            for tile, plane in zip(job.maps, planes):
                yield tile.within(window), [plane]
                for key in self._keys(tile):
                    if last_use[key] == tile:
                        del self._ready[key]

    def _jobs(self, lag: int) -> list[_Job]:
        """Each job makes a radar tile, and then the map tiles that are ready.

        Jobs start in order and wait only for earlier ones. Map tiles are put off by `lag` jobs,
        so that their radar tiles are usually finished by then.
        """
        places = {key: place for place, key in enumerate(self._windows)}
        due = defaultdict(list)
        for tile in self._footprints:
            due[min(places[max(self._keys(tile))] + lag, len(places) - 1)].append(tile)
        return [
            _Job(None if first else key, due[place][first : first + _MOST_TILES_A_JOB])
            for key, place in places.items()
            for first in range(0, max(len(due[place]), 1), _MOST_TILES_A_JOB)
        ]

    def _make_radar_tile(self, key: Key) -> None:
        factor = self._lookup.factor
        try:
            values = self._read(refined(self._windows[key], factor, self._shape))
            shrink = block_centres if self._is_classes else block_means
            self._ready[key].set_result(shrink(values, factor))
        except BaseException as error:
            self._ready[key].set_exception(error)
            raise

    def _map_tile(self, tile: Window) -> np.ndarray:
        footprint, lookup = self._footprints[tile], self._lookup

        def fill(patch: np.ndarray) -> None:
            for key, part in self._parts(footprint):
                values = self._ready[key].result()[part.within(self._windows[key]).slices]
                patch[part.within(footprint).slices] = values

        lines, pixels = (coarsened(each, lookup.factor) for each in lookup.places(tile))
        if self._is_classes:
            lines, pixels = np.rint(lines), np.rint(pixels)
        return resample(fill, footprint, lines, pixels)

    def _keys(self, tile: Window) -> list[Key]:
        return [key for key, _ in self._parts(self._footprints[tile])]

    def _parts(self, footprint: Window) -> Iterator[tuple[Key, Window]]:
        height, width = self._tile_shape
        for row in range(footprint.top // height, (footprint.bottom - 1) // height + 1):
            for column in range(footprint.left // width, (footprint.right - 1) // width + 1):
                top, left = row * height, column * width
                tile = Window(top, left, top + height, left + width)
                yield (row, column), tile.overlap(footprint)


def _coarse_footprint(footprint: Window, factor: int, shape: Shape) -> Window:
    if factor == 1:
        return footprint.clipped(shape)
    sides = footprint.top, footprint.left, footprint.bottom, footprint.right
    return Window(*(side // factor for side in sides)).grown(1).clipped(coarse_shape(shape, factor))
