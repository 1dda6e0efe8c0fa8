"""Range-Doppler: the line and pixel at which the radar saw a point on the ground.

The radar sees a point at its zero-Doppler time, when the point lies in the plane through the
satellite that is perpendicular to its velocity. Times count seconds since the image's first line.
"""

import numpy as np
from numpy.polynomial import polynomial

from ..errors import GeometryWarning
from ..feedback import Feedback
from ..maths.ellipsoid import Points, dot, to_ecef, where_ray_leaves
from ..maths.interpolation import at_points, positions_among
from ..maths.windows import blend
from .annotation import Annotation
from .xml_tree import damaged

# As in sarsen and xarray-sentinel.
_ORBIT_DEGREE = 5
# In seconds beyond the scene. It takes in the 16 state vectors, 10 s apart, of an IW product, and
# keeps a longer list from stretching the polynomial.
_ORBIT_MARGIN = 80.0
# The Doppler is nearly linear in time, so each step gains several digits. The count is fixed so
# that a point's solution does not depend on the points that are solved with it.
_NEWTON_STEPS = 3
_MEAN_EARTH_RADIUS = 6_371_000.0
# How far, in metres of slant range, the ground range polynomials are used beyond the swath. The
# highest ground moves a point by under 9 km, and the polynomials must be smooth over that.
_RANGE_MARGIN = 15_000.0
# Misses of the geolocation grid, in pixels. The first stays within the right pixel, and the second
# is a GRD's resolution. The third is a judgement: no orbit error explains 300 m, only damage.
_GOOD_PIXELS, _WARNING_PIXELS, _WRONG_PIXELS = 0.5, 2.0, 30.0


class Orbit:
    """The satellite's path: a polynomial through the product's state vectors."""

    def __init__(self, annotation: Annotation) -> None:
        self._middle_time = annotation.shape[0] * annotation.line_interval / 2
        times = annotation.orbit_times - self._middle_time
        near = np.abs(times) <= self._middle_time + _ORBIT_MARGIN
        if near.sum() < 4:
            raise damaged(annotation.file, "its orbit does not span the image")
        degree = min(_ORBIT_DEGREE, near.sum() - 1)
        terms = polynomial.polyfit(times[near], annotation.orbit_positions[near], degree, full=True)
        self._derivatives = [polynomial.polyder(terms[0], order) for order in range(3)]
        self._longest_time = np.abs(times[near]).max()

    def zero_doppler(
        self, longitudes: np.ndarray, latitudes: np.ndarray, heights: np.ndarray
    ) -> Points:
        """Each point's zero-Doppler time and slant range. NaN where the radar never looked."""
        with np.errstate(all="ignore"):
            points = to_ecef(longitudes, latitudes, heights)
            times = np.zeros((1,) * (points.ndim - 1))
            for _ in range(_NEWTON_STEPS):
                position, velocity, acceleration = self._state(times)
                sight = points - position
                slope = dot(sight, acceleration) - dot(velocity, velocity)
                times = times - dot(sight, velocity) / slope
            # The range is at its minimum here, so the last small step does not change it.
            ranges = np.sqrt(dot(sight, sight))
            is_to_the_right = dot(np.cross(velocity, position, axis=0), sight) > 0
            is_seen = is_to_the_right & (np.abs(times) <= self._longest_time + _ORBIT_MARGIN)
        times += self._middle_time
        return np.where(is_seen, times, np.nan), np.where(is_seen, ranges, np.nan)

    def look_angles(self, points: np.ndarray, times: np.ndarray) -> np.ndarray:
        """In radians off nadir, for ECEF `points` at their zero-Doppler `times`."""
        position, up, right = self._plane(times)
        sight = points - position
        return np.asarray(np.arctan2(dot(sight, right), -dot(sight, up)))

    def track_distances(
        self, longitudes: np.ndarray, latitudes: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """How many metres each place lies to the right of the ground track, at these times."""
        _, up, right = self._plane(times)
        points = to_ecef(longitudes, latitudes, np.zeros(times.shape))
        return np.asarray(np.arctan2(dot(points, right), dot(points, up)) * _MEAN_EARTH_RADIUS)

    def places_beside_track(self, times: np.ndarray, distances: np.ndarray) -> Points:
        """The longitudes and latitudes that have these `track_distances`."""
        position, up, right = self._plane(times)
        angles = distances / _MEAN_EARTH_RADIUS
        centre = position - dot(position, up) * up
        return where_ray_leaves(centre, np.cos(angles) * up + np.sin(angles) * right)

    def _plane(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The satellite's position, and the axes of its zero-Doppler plane: up, and right."""
        position, velocity, _ = self._state(times - self._middle_time)
        right = np.cross(velocity, position, axis=0)
        up = np.cross(right, velocity, axis=0)
        return position, up / np.sqrt(dot(up, up)), right / np.sqrt(dot(right, right))

    def _state(self, times: np.ndarray) -> list[np.ndarray]:
        """Position, velocity and acceleration, at `times` since the image's middle line."""
        return [np.asarray(polynomial.polyval(times, each)) for each in self._derivatives]


class RangeDoppler:
    """Whole lines and pixels are the centres of the image's pixels."""

    def __init__(self, annotation: Annotation) -> None:
        self.annotation, self.orbit, grid = annotation, Orbit(annotation), annotation.grid
        self._ranges = grid.slant_ranges.min(), grid.slant_ranges.max()

        # A line's far end was seen a little later than its near end. The grid says by how much.
        line_times = grid.lines * annotation.line_interval
        delays = (grid.times - line_times[:, None]).ravel()
        self._delay = polynomial.polyfit(grid.slant_ranges.ravel(), delays, 1, full=True)[0]

        # ESA's grid takes the nearest polynomial, up to a third of a second before its stated
        # time. Other software interpolates between the stated times. We interpolate too, and move
        # the times halfway to the grid's if that fits better, or all the way if it must be.
        stated = annotation.ground_ranges.times
        lead = np.median([stated[np.abs(stated - each).argmin()] - each for each in line_times])
        errors = {share: self._grid_error(stated - share * lead) for share in (0.0, 0.5)}
        if min(errors.values()) > _GOOD_PIXELS:
            errors[1.0] = self._grid_error(stated - lead)
        self._polynomial_times = stated - min(errors, key=errors.__getitem__) * lead
        # The largest distance, in pixels, from a point of the grid, made as ESA made that.
        self.grid_error = min(*errors.values(), self._grid_error(stated, takes_nearest=True))

    def check(self, feedback: Feedback) -> None:
        """The orbit and the geolocation grid describe the same geometry, so they must agree."""
        feedback.debug(
            f"The product's geolocation grid is met within {self.grid_error:.2f} pixels."
        )
        if self.grid_error > _WRONG_PIXELS:
            raise damaged(self.annotation.file, "its orbit and its geolocation grid disagree")
        if self.grid_error > _WARNING_PIXELS:
            feedback.warn(
                GeometryWarning,
                f"The product's orbit and its geolocation grid differ by up to "
                f"{self.grid_error:.0f} pixels. Check the result's position against a map.",
            )

    def locate(self, longitudes: np.ndarray, latitudes: np.ndarray, heights: np.ndarray) -> Points:
        """Lines and pixels, which may lie beyond the image. NaN where the radar never looked."""
        return self.image_places(*self.orbit.zero_doppler(longitudes, latitudes, heights))

    def image_places(self, times: np.ndarray, ranges: np.ndarray) -> Points:
        """The lines and pixels of these zero-Doppler times and slant ranges."""
        return self._places(times, ranges, self._polynomial_times)

    def grid_heights(self, lines: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """The geolocation grid's heights above the ellipsoid."""
        grid = self.annotation.grid
        rows, columns = positions_among(grid.lines, lines), positions_among(grid.pixels, pixels)
        return at_points(grid.heights, rows, columns)

    def _places(
        self, times: np.ndarray, ranges: np.ndarray, stated: np.ndarray, takes_nearest: bool = False
    ) -> Points:
        annotation, convert = self.annotation, self.annotation.ground_ranges.of_slant_ranges
        with np.errstate(all="ignore"):
            times = times - polynomial.polyval(ranges, self._delay)
            near = np.clip(ranges, self._ranges[0] - _RANGE_MARGIN, self._ranges[1] + _RANGE_MARGIN)
            records = positions_among(stated, times)
            if takes_nearest:
                records = records.round()
            before, after = np.floor(records).astype(np.intp), np.ceil(records).astype(np.intp)
            ground = blend(convert(near, before), convert(near, after), records - before)
            ground += ranges - near
        return times / annotation.line_interval, ground / annotation.pixel_size

    def _grid_error(self, stated: np.ndarray, takes_nearest: bool = False) -> float:
        grid = self.annotation.grid
        seen = self.orbit.zero_doppler(grid.longitudes, grid.latitudes, grid.heights)
        lines, pixels = self._places(*seen, stated, takes_nearest)
        error = np.hypot(lines - grid.lines[:, None], pixels - grid.pixels).max()
        return float(error) if np.isfinite(error) else np.inf
