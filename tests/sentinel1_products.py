"""Small Sentinel-1 products made from a circular orbit, with slow formulas to check against."""

import zipfile
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from osgeo import gdal, osr
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import brentq, fsolve

START = datetime(2024, 5, 6, 7, 8, 9, 123456)
LIGHT = 299_792_458
SPIN, RATE, RADIUS = 7.292e-5, 1.06e-3, 7.071e6
_CARTESIAN, _DEGREES = osr.SpatialReference(), osr.SpatialReference()
_CARTESIAN.ImportFromEPSG(4978)
_DEGREES.ImportFromEPSG(4979)
_DEGREES.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
_TO_CARTESIAN = osr.CoordinateTransformation(_DEGREES, _CARTESIAN)


def cartesian(longitude, latitude, height):
    point = (float(longitude) + 180) % 360 - 180, float(latitude), float(height)
    return np.array(_TO_CARTESIAN.TransformPoint(*point))


def tag(name, *content, **children):
    """Keywords become child elements, and arrays words with spaces between."""
    words = (" ".join(map(str, np.ravel(each).tolist())) for each in content)
    inner = "".join(words) + "".join(tag(key, value) for key, value in children.items())
    return f"<{name}>{inner}</{name}>"


@dataclass
class SimulatedProduct:
    """Its first pixel lies at `corner`, and the satellite flies towards `heading`."""

    corner: tuple = (12.3, 42.0)
    heading: float = 193.0
    shape: tuple = (300, 420)
    spacing: float = 10.0
    # From the ground track to the first pixel.
    offset: float = 450e3
    height: float = 60.0
    # For a later slice of the same pass: how many lines after `corner` it starts.
    first_line: int = 0
    mode: str = "IW"
    polarisations: tuple = ("VV",)
    # The noise's format is that before IPF 2.9, and its values are divided by this.
    old_units: float = 0.0
    swath_gains: tuple = (1.0, 1.5)
    # By polarisation. The default is flat ground with speckle.
    counts: dict = field(default_factory=dict)
    start: datetime = START

    def _stamp(self, seconds):
        return (self.start + timedelta(seconds=float(seconds))).isoformat(timespec="microseconds")

    @property
    def interval(self):
        return self.spacing / 6750

    @cached_property
    def _frame(self):
        up = cartesian(*self.corner, 0)
        up /= np.linalg.norm(up)
        east = np.cross([0, 0, 1], up) / np.hypot(*up[:2])
        north, angle = np.cross(up, east), np.radians(self.heading)
        ahead, away = np.cos(angle) * north + np.sin(angle) * east, self.offset / 6.371e6
        return np.cos(away) * up - np.sin(away) * np.cross(ahead, up), ahead

    def satellite(self, time):
        x, y, z = RADIUS * (
            np.cos(RATE * time) * self._frame[0] + np.sin(RATE * time) * self._frame[1]
        )
        cosine, sine = np.cos(SPIN * time), np.sin(SPIN * time)
        return np.array([cosine * x + sine * y, cosine * y - sine * x, z])

    def _doppler(self, time, point):
        velocity = self.satellite(time + 0.05) - self.satellite(time - 0.05)
        return (point - self.satellite(time)) @ velocity / np.linalg.norm(velocity)

    @cached_property
    def _first(self):
        """The time and the range of the first pixel."""
        point = cartesian(*self.corner, self.height)
        time = brentq(self._doppler, -60, 60, (point,))
        distance = np.linalg.norm(point - self.satellite(time))
        return time + self.first_line * self.interval, distance

    def _terms(self, time):
        slope = self._first[1] / self.offset * 0.95
        return np.array(
            [0, slope * (1 + 2e-3 * (time + self.first_line * self.interval)), -4e-6, 2e-11]
        )

    def seen(self, longitude, latitude, height):
        """The line, pixel and slant range of one point."""
        point = cartesian(longitude, latitude, height)
        time = brentq(self._doppler, -60, 60, (point,), xtol=1e-10)
        distance, time = np.linalg.norm(point - self.satellite(time)), time - self._first[0]
        ground = np.polyval(self._terms(time)[::-1], distance - self._first[1])
        return time / self.interval, ground / self.spacing, distance

    def ground(self, line, pixel, height=None):
        """The longitude and latitude that a pixel shows."""

        def miss(step):
            place = self.corner + (step - 1) * 0.01
            found = self.seen(*place, self.height if height is None else height)
            return found[0] - line, found[1] - pixel

        return self.corner + (fsolve(miss, [1.0, 1.0], epsfcn=1e-8, full_output=True)[0] - 1) * 0.01

    @cached_property
    def _nodes(self):
        lines = np.arange(0, self.shape[0] + 130, 130)
        return lines, np.append(np.arange(0, self.shape[1] - 1, 40), self.shape[1] - 1)

    def _gains(self, name):
        lines, pixels = np.meshgrid(*self._nodes, indexing="ij")
        level = {"sigmaNought": 650, "betaNought": 474, "gamma": 600, "dn": 400}[name]
        return level * (
            1 + (name != "dn") * (0.1 * np.sin(pixels / 150) + 0.03 * np.cos(lines / 90))
        )

    @cached_property
    def _range_noise(self):
        lines, pixels = np.meshgrid(*self._nodes, indexing="ij")
        return 1500 + 300 * np.cos(pixels / 170) + 40 * np.sin(lines / 200)

    @cached_property
    def _swaths(self):
        """The first and last pixel of each, and its factors on every tenth line."""
        edges = np.linspace(0, self.shape[1], len(self.swath_gains) + 1).astype(int)
        lines = np.arange(0, self.shape[0] + 10, 10)
        factors = [gain * (1.05 + 0.05 * np.sin(lines / 60)) for gain in self.swath_gains]
        return lines, list(zip(edges, edges[1:] - 1, factors))

    def _everywhere(self, table):
        places = np.moveaxis(np.indices(self.shape), 0, -1)
        return RegularGridInterpolator(self._nodes, table)(places)

    def gain(self, name="sigmaNought"):
        return self._everywhere(self._gains(name))

    @cached_property
    def noise(self):
        noise = self._everywhere(self._range_noise)
        for first, last, factors in [] if self.old_units else self._swaths[1]:
            down = np.interp(np.arange(self.shape[0]), self._swaths[0], factors)
            noise[:, first : last + 1] *= down[:, None]
        return noise

    def observe(self, sigma0, speckle=1.0):
        """The counts of ground with that backscatter."""
        return np.sqrt((sigma0 * self.gain() ** 2 + self.noise) * speckle).round().clip(1, 65535)

    @cached_property
    def _geometry(self):
        orbit = "".join(
            tag(
                "orbit",
                tag("position", **dict(zip("xyz", self.satellite(t + self._first[0])))),
                time=self._stamp(t),
            )
            for t in range(-60, 70, 10)
        )
        conversions = "".join(
            tag(
                "coordinateConversion",
                azimuthTime=self._stamp(t),
                sr0=self._first[1],
                srgrCoefficients=self._terms(t),
            )
            for t in range(-2, 4 + int(self.shape[0] * self.interval))
        )
        points = ""
        for line in np.linspace(0, self.shape[0] - 1, 3).astype(int):
            for pixel in np.linspace(0, self.shape[1] - 1, 3).astype(int):
                longitude, latitude = self.ground(line, pixel)
                points += tag(
                    "geolocationGridPoint",
                    azimuthTime=self._stamp(line * self.interval),
                    slantRangeTime=2 * self.seen(longitude, latitude, self.height)[2] / LIGHT,
                    line=line,
                    pixel=pixel,
                    latitude=latitude,
                    longitude=(longitude + 180) % 360 - 180,
                    height=self.height,
                    incidenceAngle=37,
                )
        image = tag(
            "imageInformation",
            productFirstLineUtcTime=self._stamp(0),
            rangePixelSpacing=self.spacing,
            azimuthTimeInterval=self.interval,
            numberOfSamples=self.shape[1],
            numberOfLines=self.shape[0],
        )
        processing = tag("processingInformation", thermalNoiseCorrectionPerformed="false")
        direction = tag("productInformation", tag("pass", "Descending"))
        return (
            tag("generalAnnotation", direction, orbitList=orbit)
            + tag("imageAnnotation", image, processing)
            + tag("geolocationGrid", geolocationGridPointList=points)
            + tag("coordinateConversion", coordinateConversionList=conversions)
        )

    def _vectors(self, name, **tables):
        vectors = (
            tag(name, line=line, pixel=self._nodes[1], **{k: v[n] for k, v in tables.items()})
            for n, line in enumerate(self._nodes[0])
        )
        return tag(f"{name}List", *vectors)

    def _noise_lists(self):
        if self.old_units:
            return self._vectors("noiseVector", noiseLut=self._range_noise / self.old_units)
        blocks = (
            tag(
                "noiseAzimuthVector",
                firstAzimuthLine=0,
                firstRangeSample=first,
                lastAzimuthLine=self.shape[0] - 1,
                lastRangeSample=last,
                line=self._swaths[0],
                noiseAzimuthLut=factors,
            )
            for first, last, factors in self._swaths[1]
        )
        ranges = self._vectors("noiseRangeVector", noiseRangeLut=self._range_noise)
        return ranges + tag("noiseAzimuthVectorList", *blocks)

    def documents(self, polarisation):
        """By their place in the product, with {} for the polarisation's file name."""
        header = tag(
            "adsHeader",
            missionId="S1A",
            productType="GRD",
            polarisation=polarisation,
            mode=self.mode,
            startTime=self._stamp(0),
        )
        gains = {name: self._gains(name) for name in ("sigmaNought", "betaNought", "gamma", "dn")}
        tables = self._vectors("calibrationVector", **gains)
        return {
            "annotation/{}.xml": tag("product", header, self._geometry),
            "annotation/calibration/calibration-{}.xml": tag("calibration", header, tables),
            "annotation/calibration/noise-{}.xml": tag("noise", header, self._noise_lists()),
        }

    def write(self, parent, name="S1A_TEST.SAFE", stem="s1a-{mode}-grd-{pol}-001", options=()):
        folder, listed = parent / name, ""
        for part in ("annotation/calibration", "measurement"):
            (folder / part).mkdir(parents=True)
        for seed, polarisation in enumerate(self.polarisations):
            file = stem.format(mode=self.mode.lower(), pol=polarisation.lower())
            for place, text in self.documents(polarisation).items():
                (folder / place.format(file)).write_text(text)
            if polarisation not in self.counts:
                grain = np.random.RandomState(seed).gamma(4.4, 1 / 4.4, self.shape)
                self.counts[polarisation] = self.observe(0.1 / (1 + 4 * seed), grain)
            path, size = str(folder / f"measurement/{file}.tiff"), self.shape[::-1]
            image = gdal.GetDriverByName("GTiff").Create(
                path, *size, 1, gdal.GDT_UInt16, list(options)
            )
            image.GetRasterBand(1).WriteArray(self.counts[polarisation])
            del image
            listed += tag("transmitterReceiverPolarisation", polarisation)
            listed += f'<fileLocation href="./measurement/{file}.tiff"/>'
        (folder / "manifest.safe").write_text(
            tag("XFDU", listed, productType="GRD", relativeOrbitNumber=22)
        )
        return folder


def zipped(folder):
    path = folder.with_suffix(".zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder.parent))
    return path
