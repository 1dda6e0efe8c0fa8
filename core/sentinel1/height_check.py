"""Check a DEM against the heights in the product's own geolocation grid.

The grid's points are 10 to 20 km apart, and their heights are smoothed over kilometres. So only
gross faults show: a missing tile that was filled with zeros, or heights in the wrong unit.
"""

import numpy as np

from ..errors import GeometryWarning
from ..feedback import Feedback
from ..maths.interpolation import on_grid
from ..reading.geometry import Window
from .annotation import Annotation, GeolocationGrid
from .dem import READ_SIDE, Dem
from .resampling import footprint_of

# The DEM is sampled at so many points a side in each cell of the grid: about 500 m apart in IW.
_POINTS = 32
# A judgement, in metres: above the error of a real DEM, and above the geoid's greatest height.
_TOLERANCE = 110.0
# In m², about that of an IW grid's cell. A mean over n times this area is √n times as certain.
_CELL_AREA = 250e6


def check_heights(dem: Dem, annotation: Annotation, part: Window, feedback: Feedback) -> None:
    """Warn if the DEM cannot be right for this `part` of the image."""
    grid, steps = annotation.grid, (np.arange(_POINTS) + 0.5) / _POINTS
    geoid = dem.geoid(grid.longitudes, grid.latitudes)
    sea_level = geoid - dem.datum(grid.longitudes, grid.latitudes)
    # Above sea level. ESA puts the sea itself on the geoid or on the ellipsoid.
    stated = np.where(np.abs(grid.heights) < 1, 0, grid.heights - geoid)
    # Early products state only the swath's mean height, which says little of any one place.
    is_local = not np.ptp(grid.heights, axis=1).max() < 1 < np.ptp(grid.heights)
    nodes = dem.pixels(grid.longitudes, grid.latitudes, grid.middle[0])
    land, filled = [np.empty((3, 0))], []
    # The cells around the part are further evidence of the unit.
    for row, column in _cells_near(grid, part):
        feedback.check_cancelled()
        lowest = stated[row : row + 2, column : column + 2].min()
        if lowest <= 0:
            # By the coast, the product's heights are averaged with the sea's.
            continue
        expected, *places = (
            on_grid(each, row + steps, column + steps) for each in (stated, *nodes)
        )
        heights, around = _sample(dem, np.array(places))
        ground = around[np.isfinite(around) & (around != 0)] - sea_level[row, column]

        # Zeros may be sea if the DEM or the product has low ground in the cell.
        is_high = lowest > _TOLERANCE and (ground > _TOLERANCE).all() and (is_local or ground.size)
        if is_high and np.count_nonzero(heights == 0) > _POINTS:
            lines = np.interp(steps, (0, 1), grid.lines[row : row + 2])[:, None]
            pixels = np.interp(steps, (0, 1), grid.pixels[column : column + 2])
            is_used = (part.top <= lines) & (lines < part.bottom)
            is_used = is_used & (part.left <= pixels) & (pixels < part.right)
            filled += expected[is_used & (heights == 0)].tolist()
        relief = np.ptp(stated[max(row - 1, 0) : row + 3, max(column - 1, 0) : column + 3])
        sample = [heights - sea_level[row, column], expected, np.full(heights.shape, relief)]
        land.append(np.array(sample)[:, np.isfinite(heights) & (heights != 0)])

    heights, expected, reliefs = np.concatenate(land, axis=1)
    cell_area = np.median(np.diff(grid.lines)) * np.median(np.diff(grid.pixels))
    area = heights.size / _POINTS**2 * cell_area * annotation.pixel_size**2
    if filled:
        text = "The DEM is 0 in places where the product puts the ground at about {expected:.0f} m."
        remedy = "if that is not sea, fetch the DEM's missing tile"
        _warn(text, remedy, 0, float(np.mean(filled)), grid, feedback)
    elif is_local and heights.size and _disagree(heights, expected.mean(), reliefs.mean(), area):
        text = "The DEM's mean height is {found:.0f} m, but the product's own is {expected:.0f} m."
        remedy = "check its unit (if it is in feet, multiply it by 0.3048)"
        _warn(text, remedy, heights.mean(), expected.mean(), grid, feedback)


def _cells_near(grid: GeolocationGrid, part: Window) -> list[tuple[int, int]]:
    """The row and column of each cell that `part` touches, and of their neighbours."""
    rows, columns = (
        range(max(first - 2, 0), min(last + 1, len(nodes) - 1))
        for nodes, span in zip((grid.lines, grid.pixels), part.slices)
        for first, last in [np.searchsorted(nodes, (span.start, span.stop))]
    )
    return [(row, column) for row in rows for column in columns]


def _sample(dem: Dem, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The heights at these rows and columns of the DEM, or NaN, and all the heights around them."""
    heights, around = np.full(places.shape[1:], np.nan), [np.empty(0, np.float32)]
    for wrap in dem.wraps:
        rows, columns = np.rint(places + wrap[:, None, None])
        window = footprint_of(rows, columns).clipped(dem.source.shape)
        if window.size:
            # Of a very fine DEM, only the middle is read.
            y, x = (window.top + window.bottom) // 2, (window.left + window.right) // 2
            window = window.overlap(Window(y, x, y, x).grown(READ_SIDE // 2))
            values, rows, columns = dem.read(window), rows - window.top, columns - window.left
            inside = (
                (rows >= 0) & (rows < len(values)) & (columns >= 0) & (columns < values.shape[1])
            )
            heights[inside] = values[rows[inside].astype(int), columns[inside].astype(int)]
            around.append(values.ravel())
    return heights, np.concatenate(around)


def _disagree(heights: np.ndarray, expected: float, relief: float, area: float) -> bool:
    """Whether the DEM's `heights` over this `area` are far from the product's mean height.

    A small DEM may hold only a summit or a valley floor. So the product's height may lie anywhere
    in the DEM's range, and beyond it by the `relief` that the product shows nearby.
    """
    nearest = heights.min() if expected < heights.mean() else heights.max()
    allowance = (abs(heights.mean() - nearest) + relief) / np.sqrt(max(area / _CELL_AREA, 1))
    return bool(abs(heights.mean() - expected) > _TOLERANCE + allowance)


def _warn(
    text: str, remedy: str, found: float, expected: float, grid: GeolocationGrid, feedback: Feedback
) -> None:
    shift = abs(found - expected) / np.tan(np.radians(grid.incidences.mean()))
    text += " If the product is right, the result there is about {shift:.0f} m out of place."
    values = {"found": found, "expected": expected, "shift": round(shift, -1)}
    feedback.warn(GeometryWarning, text, remedy, "pick another {DEM}", **values)
