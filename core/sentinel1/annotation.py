"""What a polarisation's annotation says of the image, the orbit and the ground."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.polynomial import polynomial

from ..maths.ellipsoid import near_longitude
from ..reading.geometry import Shape
from ..reading.products import SENTINEL1_LOOKS
from .product import Channel, require_grd
from .xml_tree import Element, damaged, require_rising

# Limits for damaged files. An IW image has about 26,000 pixels a line, and 9 coefficients.
_LONGEST_SIDE, _MOST_COEFFICIENTS = 200_000, 16
_HALF_LIGHT_SPEED = 299_792_458 / 2
# Each mode's resolution class (full, high or medium), by pixel spacing in metres.
_CLASSES: dict[str, dict[float, str]] = {
    "SM": {3.5: "F", 10: "H", 40: "M"},
    "IW": {10: "H", 40: "M"},
    "EW": {25: "H", 40: "M"},
}


@dataclass(frozen=True)
class Polynomials:
    """One for each record of the annotation, in the distance from that record's origin."""

    origins: np.ndarray
    # A column for each record, with the constant term first.
    terms: np.ndarray

    def at(self, values: np.ndarray, records: np.ndarray, derivative: int = 0) -> np.ndarray:
        terms = polynomial.polyder(self.terms, derivative)[:, records]
        return np.asarray(polynomial.polyval(values - self.origins[records], terms, tensor=False))

    def followed_by(self, terms: np.ndarray) -> Polynomials:
        """With one more record, which has the last one's origin."""
        origins = np.append(self.origins, self.origins[-1])
        return Polynomials(origins, np.column_stack([self.terms, terms]))


@dataclass(frozen=True)
class GroundRanges:
    # Of the records, about a second apart.
    times: np.ndarray
    slant_to_ground: Polynomials
    ground_to_slant: Polynomials | None

    def of_slant_ranges(self, ranges: np.ndarray, records: np.ndarray) -> np.ndarray:
        """Each of `ranges` by the polynomials of its own record."""
        ground, exact = self.slant_to_ground.at(ranges, records), self.ground_to_slant
        if exact is not None:
            # The geolocation grid follows the ground-to-slant polynomial. Early products' inverse
            # of it is 40 m off, and one step of Newton's method leaves millimetres of that.
            ground += (ranges - exact.at(ground, records)) / exact.at(ground, records, 1)
        return ground

    def reaching(self, time: float, ground: np.ndarray, slant: np.ndarray) -> GroundRanges:
        """With a record for `time`, fitted to these ranges, if the list stops short of it.

        Early products end one record before that which their last line was made with.
        """
        first, exact = self.slant_to_ground, self.ground_to_slant
        if exact is None or len(self.times) < 2 or len(ground) < len(exact.terms):
            return self
        interval = self.times[-1] - self.times[-2]
        if not 0.5 < (time - self.times[-1]) / interval < 1.5:
            return self
        offsets, degree = ground - exact.origins[-1], len(exact.terms) - 1
        terms = polynomial.polyfit(offsets, slant, degree, full=True)[0]
        times = np.append(self.times, self.times[-1] + interval)
        return GroundRanges(times, first.followed_by(first.terms[:, -1]), exact.followed_by(terms))


@dataclass(frozen=True)
class GeolocationGrid:
    """ESA's tie points, at each of `lines` and `pixels`. The other arrays are 2-D."""

    lines: np.ndarray
    pixels: np.ndarray
    # Within 180° of the first, so they run on across the antimeridian.
    longitudes: np.ndarray
    latitudes: np.ndarray
    heights: np.ndarray
    times: np.ndarray
    slant_ranges: np.ndarray
    incidences: np.ndarray

    @property
    def middle(self) -> tuple[float, float]:
        """A longitude and latitude near the middle of the scene."""
        return float(self.longitudes.mean()), float(self.latitudes.mean())

    def control_points(self) -> list[tuple]:
        """As (longitude, latitude, height, column, row), counted from the first pixel's corner."""
        columns, rows = np.meshgrid(self.pixels + 0.5, self.lines + 0.5)
        terms = self.longitudes, self.latitudes, self.heights, columns, rows
        return list(zip(*(each.ravel().tolist() for each in terms)))


@dataclass(frozen=True)
class Annotation:
    """Lengths are in metres, and times in seconds since the first line."""

    file: str
    mission: str
    mode: str
    direction: str
    start: datetime
    shape: Shape
    pixel_size: float
    line_interval: float
    is_denoised: bool
    orbit_times: np.ndarray
    # ECEF: a row of x, y and z for each time.
    orbit_positions: np.ndarray
    ground_ranges: GroundRanges
    grid: GeolocationGrid

    @property
    def nominal_looks(self) -> float:
        mode = self.mode if self.mode in _CLASSES else "SM"
        nearest = min(_CLASSES[mode], key=lambda spacing: abs(spacing - self.pixel_size))
        return SENTINEL1_LOOKS[mode + _CLASSES[mode][nearest]]


def read_annotation(channel: Channel) -> Annotation:
    root = channel.xml("annotation")
    require_grd(root.text("adsHeader/productType"), channel.package.name)
    image = root.one("imageAnnotation/imageInformation")
    start = image.time("productFirstLineUtcTime")
    lines, samples = (image.number(f"numberOf{n}", 2, _LONGEST_SIDE) for n in ("Lines", "Samples"))
    orbit = root.several("generalAnnotation/orbitList/orbit", 4)
    denoised = "imageAnnotation/processingInformation/thermalNoiseCorrectionPerformed"
    grid, pixel_size = _grid(root, start), image.number("rangePixelSpacing", 1, 1000)
    last_line = grid.times[-1].mean(), grid.pixels * pixel_size, grid.slant_ranges[-1]
    return Annotation(
        root.file,
        root.text("adsHeader/missionId")[:8],
        root.text("adsHeader/mode")[:8],
        root.text("generalAnnotation/productInformation/pass")[:12],
        start,
        (int(lines), int(samples)),
        pixel_size,
        image.number("azimuthTimeInterval", 1e-5, 1),
        bool(root.all(denoised)) and root.text(denoised) == "true",
        _times(orbit, "time", start),
        np.array([[each.number(f"position/{c}", -1e7, 1e7) for c in "xyz"] for each in orbit]),
        _ground_ranges(root, start).reaching(*last_line),
        grid,
    )


def _times(elements: list[Element], tag: str, start: datetime) -> np.ndarray:
    times = np.array([each.seconds(tag, start) for each in elements])
    return require_rising(times, elements[0].file, f"{elements[0].tag} times")


def _ground_ranges(root: Element, start: datetime) -> GroundRanges:
    records = root.several("coordinateConversion/coordinateConversionList/coordinateConversion", 1)
    to_ground = _polynomials(records, "sr0", "srgrCoefficients")
    has_inverse = bool(records[0].all("grsrCoefficients"))
    to_slant = _polynomials(records, "gr0", "grsrCoefficients") if has_inverse else None
    return GroundRanges(_times(records, "azimuthTime", start), to_ground, to_slant)


def _polynomials(records: list[Element], origin: str, tag: str) -> Polynomials:
    terms = [each.numbers(tag) for each in records]
    if len({len(each) for each in terms}) > 1 or len(terms[0]) > _MOST_COEFFICIENTS:
        raise damaged(records[0].file, f"its {tag} are of the wrong length")
    origins = np.array([each.number(origin, -1e7, 1e7) for each in records])
    return Polynomials(origins, np.array(terms).T)


def _grid(root: Element, start: datetime) -> GeolocationGrid:
    points = root.several("geolocationGrid/geolocationGridPointList/geolocationGridPoint", 4)

    def column(tag: str, low: float, high: float) -> np.ndarray:
        return np.array([each.number(tag, low, high) for each in points])

    places = [column(tag, -_LONGEST_SIDE, _LONGEST_SIDE) for tag in ("line", "pixel")]
    lines, pixels = (np.unique(each) for each in places)
    shape, order = (len(lines), len(pixels)), np.lexsort(places[::-1])
    if min(shape) < 2 or not shape[0] * shape[1] == len(set(zip(*places))) == len(points):
        raise damaged(root.file, "its geolocation grid has gaps")
    longitudes = column("longitude", -360, 360)
    columns = (
        near_longitude(longitudes, longitudes[0]),
        column("latitude", -90, 90),
        column("height", -1000, 10_000),
        np.array([each.seconds("azimuthTime", start) for each in points]),
        column("slantRangeTime", 1e-3, 1e-1) * _HALF_LIGHT_SPEED,
        column("incidenceAngle", 1, 89),
    )
    return GeolocationGrid(lines, pixels, *(each[order].reshape(shape) for each in columns))
