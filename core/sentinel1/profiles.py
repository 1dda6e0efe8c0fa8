"""The ground as the radar scans it: a profile of the terrain for each line of the image.

A profile lies in its line's zero-Doppler plane, as do all the rays of that line. So shadow, layover
and the illuminated area can be found in each profile alone.

In the grid of profiles, row n is the image's line n. Column n lies n of the image's pixel sizes
from the satellite's ground track, whatever the height of the ground there.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..maths.ellipsoid import HIGHEST, LOWEST, Points, near_longitude, to_ecef
from ..reading.geometry import Window, tiles
from .dem import Dem
from .lattice import HEIGHTS, NODE_SPACING, SMOOTH_SPACING, Lattice, evaluated, fitted
from .range_doppler import RangeDoppler
from .terrain import Sea, Terrain

# Columns that are sampled at once. Profiles cross the DEM at a slant, so a longer piece would read
# much of the DEM that it does not use.
_PIECE = 768
# Every second line and column is enough for a DEM whose pixels are 2.5 times the image's or more.
_COARSE_DENSITY = 0.4


class Profiles:
    """It covers the whole scene, and gives the same values for any window."""

    def __init__(self, model: RangeDoppler, dem: Dem, sea: Sea) -> None:
        self._model, self.annotation = model, model.annotation
        grid, size = self.annotation.grid, self.annotation.pixel_size
        self._grid_columns = (
            model.orbit.track_distances(grid.longitudes, grid.latitudes, grid.times) / size
        )
        ends = to_ecef(grid.longitudes, grid.latitudes, grid.heights)[:, [0, -1]]
        length = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=0).mean()
        # In metres on the ground.
        self.line_spacing = float(length / (grid.lines[-1] - grid.lines[0]))
        self.middle_range = float(grid.slant_ranges.mean())
        middle = grid.lines.mean() + np.array([0, 0, 1]), self._grid_columns.mean() + np.eye(3)[1]
        self._terrain = Terrain(dem, sea, self._degrees(*middle))
        self.coarsest_step = 2 if self._terrain.density <= _COARSE_DENSITY else 1

        self._lattice = Lattice(NODE_SPACING, 2 * max(round(SMOOTH_SPACING / size / 2), 1))
        whole = self.seen_in(Window.whole(self.annotation.shape))
        self._nodes = self._lattice.around(whole).grown(1)
        self._fields = {k: v.astype(np.float32) for k, v in self._solve().items()}

    def seen_in(self, window: Window) -> Window:
        """All the ground that can appear in a window of the image, or cast a shadow on that."""
        grid, size = self.annotation.grid, self.annotation.pixel_size
        sides = [np.interp((window.left, window.right), grid.pixels, c) for c in self._grid_columns]
        tangents = np.tan(np.radians(grid.incidences))
        # Ground that is h higher appears h / tan θ nearer, and its shadow is h tan θ long.
        near = (grid.heights.max() - LOWEST) / tangents.min() + (HIGHEST - LOWEST) * tangents.max()
        far = (HIGHEST - grid.heights.min()) / tangents.min()
        left, right = np.min(sides) - near / size, np.max(sides) + far / size
        return Window(window.top, math.floor(left), window.bottom, math.ceil(right))

    def sample(self, window: Window, names: Sequence[str], step: int = 1) -> np.ndarray:
        """An array for each of `names`, which is NaN where the DEM has no height.

        "pixel" is the image's pixel that shows the ground, "range" its slant range in metres beyond
        `middle_range`, and "angle" its look angle in radians, less a constant. `window` counts
        every `step`th point.
        """
        lattice = Lattice(self._lattice.row_step // step, self._lattice.column_step // step)
        result = np.empty((len(names), *window.shape), np.float32)
        for piece in tiles(window, (window.shape[0], _PIECE)):
            nodes = (..., *lattice.around(piece).within(self._nodes).slices)
            positions = self._fields["dem"][nodes]
            heights = self._terrain.heights(positions, *lattice.spread(positions, piece))
            for plane, name in zip(result, names):
                terms = (lattice.spread(each, piece) for each in self._fields[name][nodes])
                plane[piece.within(window).slices] = evaluated(terms, heights)
        return result

    def level_ground(self, line: int) -> list[np.ndarray]:
        """The pixel, range and angle along a profile near that line, were all its heights zero."""
        row = line // self._lattice.row_step - self._nodes.top
        return [self._fields[name][-1, row].astype(float) for name in ("pixel", "range", "angle")]

    def _solve(self) -> dict[str, np.ndarray]:
        """The DEM's positions, and polynomials in its height, at every node."""
        model, lattice = self._model, self._lattice
        row_spacing = lattice.row_step * self.annotation.pixel_size
        smooth = Lattice(max(int(SMOOTH_SPACING / row_spacing), 1), 1)
        rows, columns = smooth.pixels(smooth.around(self._nodes))
        degrees = self._degrees(rows * lattice.row_step, columns * lattice.column_step)
        heights = HEIGHTS[:, None, None] + self._terrain.dem.datum(*degrees)
        times, ranges = model.orbit.zero_doppler(*degrees, heights)
        angles = model.orbit.look_angles(to_ecef(*degrees, heights), times)
        # Angles and ranges are kept near zero, where float32 resolves a slope between neighbours.
        angles -= np.nanmean(angles)
        times, ranges, angles, positions = (
            smooth.spread(each, self._nodes)
            for each in (times, ranges, angles, self._terrain.positions(*degrees))
        )
        return {
            "dem": positions,
            "pixel": fitted(model.image_places(times, ranges)[1], 3),
            "range": fitted(ranges - self.middle_range, 2),
            "angle": fitted(angles, 2),
        }

    def _degrees(self, lines: np.ndarray, columns: np.ndarray) -> Points:
        """Where these points of the grid lie."""
        model, annotation = self._model, self.annotation
        times, distances = lines * annotation.line_interval, columns * annotation.pixel_size
        degrees = model.orbit.places_beside_track(times, distances)
        # The zero-Doppler plane tilts by up to 0.2° from the vertical, so a point's line changes
        # by up to 0.3 for each kilometre of height. The product's own heights take most of that.
        places = model.locate(*degrees, np.full(lines.shape, annotation.grid.heights.mean()))
        found, _ = model.locate(*degrees, model.grid_heights(*places))
        times = times + np.nan_to_num(lines - found) * annotation.line_interval
        longitudes, latitudes = model.orbit.places_beside_track(times, distances)
        return near_longitude(longitudes, annotation.grid.middle[0]), latitudes
