"""Sentinel-1 annotation: real, damaged and hostile."""

import dataclasses
import random
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sentinel1_products import SimulatedProduct, tag
from support import shared

from sar_despeckle.core.errors import InputError
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.filters.registry import FILTERS
from sar_despeckle.core.reading.geometry import Window
from sar_despeckle.core.sentinel1 import xml_tree
from sar_despeckle.core.sentinel1.annotation import read_annotation
from sar_despeckle.core.sentinel1.map_grid import default_epsg
from sar_despeckle.core.sentinel1.options import BackscatterOptions
from sar_despeckle.core.sentinel1.package import open_package
from sar_despeckle.core.sentinel1.product import Channel, open_product
from sar_despeckle.core.sentinel1.range_doppler import RangeDoppler
from sar_despeckle.core.sentinel1.scene import read_radiometry

SMALL = SimulatedProduct(shape=(140, 100))


def read_all(folder):
    channel = open_product(str(folder)).channels[0]
    annotation = read_annotation(channel)
    return annotation, read_radiometry(channel, annotation, BackscatterOptions(), Feedback())


@pytest.fixture(scope="module", params=["S1A", "S1B"])
def real(request):
    (folder,) = shared("data/sentinel1").glob(f"{request.param}*.SAFE")
    return folder, *read_all(folder)


def test_esas_geolocation_grid_is_reproduced(real):
    folder, annotation, _ = real
    points = list(
        ElementTree.parse(next(folder.glob("annotation/*vv*"))).iter("geolocationGridPoint")
    )
    tags = "longitude", "latitude", "height", "line", "pixel"
    *place, lines, pixels = (np.array([float(p.findtext(t)) for p in points]) for t in tags)
    found = RangeDoppler(annotation).locate(*place)
    assert len(points) == 210 and np.hypot(found[0] - lines, found[1] - pixels).max() < 0.3
    assert annotation.nominal_looks == 4.4


def test_the_grid_of_2015_is_reproduced():
    (path,) = shared("data/sentinel1").glob("S1A*2015*.zip")
    model = RangeDoppler(read_annotation(Channel(open_package(str(path)), "VV")))
    grid = model.annotation.grid
    lines, pixels = model.locate(grid.longitudes, grid.latitudes, grid.heights)
    assert np.hypot(lines - grid.lines[:, None], pixels - grid.pixels).max() < 0.5


@pytest.mark.filterwarnings("error")
def test_polynomials_that_jump_as_in_mountains_raise_no_warning(tmp_path):
    """The grid is made with the nearest polynomial, and the others are 30 pixels off."""
    annotation, _ = read_all(SimulatedProduct(shape=(200, 100)).write(tmp_path))
    ranges = annotation.ground_ranges
    ranges.slant_to_ground.terms[0, ranges.times != 0] += 300
    RangeDoppler(annotation).check(Feedback())
    moved = dataclasses.replace(annotation.grid, pixels=annotation.grid.pixels + 5)
    with pytest.warns(UserWarning, match="differ by up to"):
        RangeDoppler(dataclasses.replace(annotation, grid=moved)).check(Feedback())


def test_early_products_are_placed_by_their_ground_to_slant_polynomial(tmp_path):
    folder = SMALL.write(tmp_path)
    (path,) = folder.glob("annotation/*.xml")

    def spoilt(found):
        terms, offsets = np.array(found[2].split(), float), np.linspace(-12e3, 12e3, 50)
        ground = np.polyval(terms[::-1], offsets)
        inverse = np.polyfit(ground, offsets + float(found[1]), 6)[::-1]
        terms[0] += 42
        parts = {"sr0": found[1], "srgrCoefficients": terms, "gr0": 0, "grsrCoefficients": inverse}
        return "".join(tag(*each) for each in parts.items())

    pattern = "<sr0>([^<]*)</sr0><srgrCoefficients>([^<]*)</srgrCoefficients>"
    path.write_text(re.sub(pattern, spoilt, path.read_text()))
    assert RangeDoppler(read_all(folder)[0]).grid_error < 0.05


def test_real_tables_against_one_pixel_at_a_time(real):
    folder, _, radiometry = real
    gains, noise = (
        ElementTree.parse(next(folder.glob(f"*/*/{n}-*vv*"))) for n in ("calibration", "noise")
    )

    def along(element, nodes, values, position):
        return np.interp(
            position, *(np.array(element.findtext(t).split(), float) for t in (nodes, values))
        )

    def bilinear(vectors, values, line, pixel):
        pairs = [(float(v.findtext("line")), along(v, "pixel", values, pixel)) for v in vectors]
        return np.interp(line, *zip(*pairs))

    for line, pixel in [(0, 0), (333, 8759), (7000, 8890), (12345, 17701), (16670, 25000)]:
        window = Window(line, pixel, line + 1, pixel + 1)
        expected = bilinear(gains.iter("calibrationVector"), "sigmaNought", line, pixel)
        assert radiometry.gains.read(window) == pytest.approx(expected, rel=1e-6)
        blocks = noise.iter("noiseAzimuthVector")
        block = next(b for b in blocks if pixel <= int(b.findtext("lastRangeSample")))
        expected = bilinear(noise.iter("noiseRangeVector"), "noiseRangeLut", line, pixel)
        expected *= along(block, "line", "noiseAzimuthLut", line)
        assert radiometry.noise.read(window) == pytest.approx(expected, rel=1e-6)


def test_noise_blocks_keep_to_their_own_vectors_and_skip_zeros(tmp_path):
    folder = SMALL.write(tmp_path)
    (path,) = folder.glob("*/*/noise-*")
    vectors = [
        tag("noiseRangeVector", line=line, pixel=pixels, noiseRangeLut=values)
        for line, pixels, values in [(0, [0, 50, 99], [900, 900, 0]), (100, [0, 99], [500, 500])]
    ]
    blocks = [
        tag(
            "noiseAzimuthVector",
            firstAzimuthLine=first,
            lastAzimuthLine=last,
            firstRangeSample=10,
            lastRangeSample=99,
            noiseAzimuthLut=2,
        )
        for first, last in [(0, 59), (60, 79), (80, 139)]
    ]
    lists = tag("noiseRangeVectorList", *vectors) + tag("noiseAzimuthVectorList", *blocks)
    path.write_text(re.sub("<noiseRangeVectorList>.*(?=</noise>)", lists, path.read_text()))
    noise = read_all(folder)[1].noise.read(Window.whole(SMALL.shape))
    assert (noise[:60, 10:] == 1800).all() and (noise[60:, 10:] == 1000).all()
    assert_allclose(noise[[0, 50, 139], 5], [900, 700, 500])


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ('<!DOCTYPE a SYSTEM "a.dtd"><a/>'.encode("utf-16"), "entities"),
        (b"<a>" * 40 + b"</a>" * 40, "deeper"),
        (b"<a>" + b"<b/>" * 200 + b"</a>", "more elements"),
        (b"<a>" + b" " * 2000 + b"</a>", "larger than"),
        (b'<?xml version="1.0" encoding="unheard"?><a/>', "not XML"),
        (b"", "not XML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_xml_limits(content, reason, monkeypatch):
    monkeypatch.setattr(xml_tree, "MAX_BYTES", 1000)
    monkeypatch.setattr(xml_tree, "MAX_ELEMENTS", 100)
    with pytest.raises(InputError, match=reason):
        xml_tree.parse(content, "a.xml")


def damage(text, chance):
    """Cut the text, or drop, double or garble one element or one of its words."""
    leaves = list(re.finditer(r"<(\w+)>([^<]*)</\1>", text))
    name = chance.choice(sorted({each[1] for each in leaves}))
    leaf = chance.choice([each for each in leaves if each[1] == name])
    words = leaf[2].split()
    junk = [
        "",
        "nan",
        "inf",
        "-1",
        "0",
        "1e300",
        "1e11",
        "1e-300",
        "é",
        "1 2",
        "0001-01-01T00:00:00",
    ]
    words[chance.randrange(len(words))] = chance.choice(junk)
    garbled = f"<{name}>{' '.join(words)}</{name}>"
    new = chance.choice(["", leaf[0] * 2, f"<{name}>", *[garbled] * 6])
    return text[: leaf.start()] + new + (text[leaf.end() :] if chance.random() < 0.95 else "")


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("old_units", [0, 1])
def test_damaged_annotation_is_refused_plainly_or_gives_finite_values(old_units, tmp_path):
    folder = SimulatedProduct(shape=SMALL.shape, old_units=old_units).write(tmp_path)
    files, chance, refused = sorted(folder.rglob("*.xml")), random.Random(old_units), 0
    for _ in range(200):
        path = chance.choice(files)
        intact = path.read_text()
        path.write_text(damage(intact, chance), "utf-8")
        try:
            annotation, radiometry = read_all(folder)
            RangeDoppler(annotation).check(Feedback())
        except InputError as error:
            assert "Download the" in str(error)
            refused += 1
        else:
            window = Window.whole(SMALL.shape)
            noise = radiometry.noise.read(window) if radiometry.noise else 1
            assert np.isfinite(noise / radiometry.gains.read(window) ** 2).all()
        path.write_text(intact)
    assert 100 < refused < 200


def test_default_crs():
    places = [(12.3, 42), (-179.9, -1), (180.1, 10), (179.9, 84), (0, 85), (0, -81)]
    assert [default_epsg(*each) for each in places] == [32633, 32701, 32601, 32660, 32661, 32761]


def test_every_filter_is_offered():
    options = next(p.options for p in BackscatterOptions.parameters() if p.key == "FILTER")
    assert options[:2] == ("auto", "none") and set(options) == {*FILTERS, "none"}
