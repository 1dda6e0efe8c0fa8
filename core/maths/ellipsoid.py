"""Between WGS 84 coordinates and Earth-centred, Earth-fixed (ECEF) positions.

Angles are in degrees and lengths in metres. A position has x, y and z along its first axis.
"""

import numpy as np

Points = tuple[np.ndarray, np.ndarray]
# WGS 84's own values.
_SEMI_MAJOR_AXIS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
# Heights just beyond the Dead Sea's shore and Everest. Other values are fill, or the sea bed.
LOWEST, HIGHEST = -500.0, 9000.0


def to_ecef(longitudes: np.ndarray, latitudes: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """`heights` are above the ellipsoid."""
    longitudes, latitudes = np.radians(longitudes), np.radians(latitudes)
    sine = np.sin(latitudes)
    normal = _SEMI_MAJOR_AXIS / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    radius = (normal + heights) * np.cos(latitudes)
    z = (normal * (1 - _ECCENTRICITY_SQUARED) + heights) * sine
    return np.array([radius * np.cos(longitudes), radius * np.sin(longitudes), z])


def where_ray_leaves(start: np.ndarray, direction: np.ndarray) -> Points:
    """The longitude and latitude at which a ray from inside the Earth meets the ellipsoid."""
    # With z stretched, the ellipsoid is a sphere, and the ray's length solves a quadratic.
    stretch = np.ones((3,) + (1,) * (start.ndim - 1))
    stretch[2] = 1 / np.sqrt(1 - _ECCENTRICITY_SQUARED)
    p, d = start * stretch, direction * stretch
    a, b, c = dot(d, d), dot(p, d), dot(p, p) - _SEMI_MAJOR_AXIS**2
    x, y, z = start + direction * (np.sqrt(b * b - a * c) - b) / a
    latitudes = np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))
    return np.degrees(np.arctan2(y, x)), np.degrees(latitudes)


def near_longitude(longitudes: np.ndarray, middle: float) -> np.ndarray:
    """The same meridians, within 180° of `middle`."""
    return longitudes - 360 * np.round((longitudes - middle) / 360)


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray((first * second).sum(axis=0))
