"""The same awkward stacks give the same roles, scales and values through every entry point.

The expected values come from each band alone with its scale stated, or from plain numpy.
"""

from __future__ import annotations

import re
import warnings
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import db, fields, read, record, speckle, write

from sar_despeckle import core

SHAPE = (96, 112)
DAYS = ("2024-03-11", "2024-03-23", "2024-04-04")
RANDOM = np.random.RandomState(0)
TO_POWER = {"intensity": np.array, "amplitude": np.square, "db": lambda x: 10 ** (x / 10)}
FROM_POWER = {"intensity": np.array, "amplitude": np.sqrt, "db": db}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Layer(NamedTuple):
    name: str
    values: np.ndarray
    # Set for backscatter. A ratio has the places of its operands instead, and others have neither.
    scale: str | None = None
    operands: tuple[int, int] | None = None


def power(date, polarisation, looks=4, level=1.0):
    """Fields, with a lake in the first 24 columns."""
    ground = level * fields(SHAPE, size=24) / (5 if polarisation == "VH" else 1)
    ground[:, :24] = level * (0.001 if polarisation == "VH" else 0.005)
    return np.float32(ground * speckle(SHAPE, looks, seed=2 * date + (polarisation == "VH")))


def with_ratios(scale):
    layers = []
    for date, day in enumerate(DAYS):
        vv = power(date, "VV")
        vh = power(date, "VH")
        layers += [
            Layer(f"{day} VV", FROM_POWER[scale](vv), scale),
            Layer(f"{day} VH", FROM_POWER[scale](vh), scale),
            Layer(f"{day} VV/VH", FROM_POWER[scale](vv / vh), operands=(3 * date, 3 * date + 1)),
        ]
    return layers


def with_one_misleading_date():
    """Alone, the amplitude of the smoothest date is taken for intensity."""
    return [
        Layer(f"{day} VV", np.sqrt(power(date, "VV", looks, level=9)), "amplitude")
        for date, (day, looks) in enumerate(zip(DAYS, (4, 4, 80)))
    ]


def with_other_layers():
    rough_angle = np.round(35 + 4 * RANDOM.randn(*SHAPE))
    others = {
        "B04": 900 * fields(SHAPE, 1) * speckle(SHAPE, 30, seed=9),
        "NDVI": RANDOM.uniform(-0.5, 0.9, SHAPE),
        "linci": rough_angle,
        "dataMask": RANDOM.rand(*SHAPE) > 0.2,
    }
    radar = [
        Layer(f"{day} S1-SIGMA0-{name}", power(date, name), "intensity")
        for date, day in enumerate(DAYS)
        for name in ("VV", "VH")
    ]
    return [*(Layer(name, np.float32(values)) for name, values in others.items()), *radar]


STACKS = {
    "ratios": with_ratios("intensity"),
    "ratios in dB": with_ratios("db"),
    "misleading date": with_one_misleading_date(),
    "other layers": with_other_layers(),
}


class Files:
    """The stack as one GeoTIFF, in QGIS."""

    has_names = True

    def __init__(self, layers, run, folder):
        self._run = run
        self._folder = folder
        self._names = [layer.name for layer in layers]
        self._path = write(folder / "in.tif", values_of(layers), names=self._names)

    def filtered(self, algorithm):
        key = "INPUTS" if algorithm == "multitemporal" else "INPUT"
        given = {"INPUTS": [self._path], "METHOD": 0} if key == "INPUTS" else {key: self._path}
        output = self._run(algorithm, **given)["OUTPUT"]
        records = [record(output, n + 1) for n in range(len(self._names))]
        return read(output), [each.get("SCALE") for each in records]

    def assessed(self, result):
        """Each pair's mean shift, as the report's table has it."""
        path = write(self._folder / "result.tif", result, names=self._names)
        report = self._folder / "report.html"
        self._run("assess", INPUT=self._path, FILTERED=path, REPORT=str(report))
        rows = re.findall(r"<tr>(<td>Band .*?)</tr>", report.read_text())
        return [float(re.findall("<td>(.*?)</td>", row)[4]) for row in rows]

    def water(self, threshold):
        output = self._run("water", INPUT=self._path, THRESHOLD=threshold)["OUTPUT"]
        return int(record(output)["BAND"]) - 1, read(output)


class Arrays:
    """The stack as a numpy array, a DataArray or a Dataset, in Python."""

    def __init__(self, layers, form):
        self._form = form
        self.has_names = form != "numpy"
        self._names = [layer.name for layer in layers]
        self._image = self._wrapped(values_of(layers))

    def _wrapped(self, values):
        if self._form == "numpy":
            return values
        labelled = xr.DataArray(values, {"band": self._names}, ("band", "y", "x"))
        if self._form == "Dataset":
            return labelled.to_dataset("band")
        return labelled.chunk(y=50) if self._form == "Dask" else labelled

    def filtered(self, function):
        method = {"method": "quegan"} if function == "multitemporal" else {}
        result = getattr(core, function)(self._image, **method)
        if self._form == "numpy":
            return result, None
        if self._form == "Dataset":
            bands = [result[name] for name in self._names]
            return np.stack(bands), [band.attrs.get("despeckle_scale") for band in bands]
        scales = np.broadcast_to(result.attrs["despeckle_scale"], len(self._names))
        return result.values, [scale or None for scale in scales]

    def assessed(self, result):
        first = core.assess(self._image, self._wrapped(result))
        return [each.mean_shift for each in (first, *first.other_bands)]

    def water(self, threshold):
        found = core.map_water(self._image, threshold)
        return found.band, np.asarray(found.classes)


def values_of(layers):
    return np.stack([layer.values for layer in layers]).astype(np.float32)


# A numpy array has no names to tell other layers by.
FORMS = {
    "ratios": ["file", "numpy", "DataArray", "Dask"],
    "ratios in dB": ["file", "Dataset"],
    "misleading date": ["file", "numpy", "Dataset"],
    "other layers": ["file", "DataArray", "Dataset"],
}
CASES = [(stack, form) for stack, forms in FORMS.items() for form in forms]


@pytest.fixture(params=CASES, ids=" as ".join)
def case(request):
    return request.param


@pytest.fixture
def layers(case):
    return STACKS[case[0]]


@pytest.fixture
def entry(case, layers, run, tmp_path):
    return Files(layers, run, tmp_path) if case[1] == "file" else Arrays(layers, case[1])


def check(result, scales, layers, backscatter, ancillary=np.array):
    """`backscatter` has the expected values by place. The other layers follow from their roles."""
    for place, layer in enumerate(layers):
        scale = layer.scale
        if layer.operands:
            scale = layers[layer.operands[0]].scale
            top, bottom = (TO_POWER[scale](backscatter[each]) for each in layer.operands)
            expected = FROM_POWER[scale](top / bottom)
        else:
            expected = backscatter[place] if scale else ancillary(layer.values)
        assert_allclose(result[place], expected, 1e-4, 1e-4 * (scale in (None, "db")), layer.name)
        assert scales is None or scales[place] == scale, layer.name


def radar_of(layers):
    return {place: layer for place, layer in enumerate(layers) if layer.scale}


def cell_means(values):
    return values.reshape(SHAPE[0] // 2, 2, SHAPE[1] // 2, 2).mean(axis=(1, 3))


def test_the_misleading_date_misleads():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        core.boxcar(xr.DataArray(STACKS["misleading date"][2].values, dims=("y", "x"), name="VV"))
    assert "Read as intensity" in str(heard[0].message)


def test_a_filter(entry, layers):
    alone = {p: core.lee(each.values, scale=each.scale) for p, each in radar_of(layers).items()}
    check(*entry.filtered("lee"), layers, alone)


def test_multilooking(entry, layers):
    means = {
        place: FROM_POWER[layer.scale](cell_means(TO_POWER[layer.scale](layer.values)))
        for place, layer in radar_of(layers).items()
    }
    check(*entry.filtered("multilook"), layers, means, cell_means)


def test_a_series(entry, layers):
    radar = radar_of(layers)
    groups = [[p for p in radar if radar[p].name.endswith(name)] for name in ("VV", "VH")]
    result, scales = entry.filtered("multitemporal")
    if not entry.has_names:
        # Without names, the polarisations are dates of one series.
        groups = [list(radar)]
    expected = {}
    for places in filter(None, groups):
        dates = values_of([radar[place] for place in places])
        series = core.multitemporal(dates, "quegan", scale=radar[places[0]].scale)
        expected.update(zip(places, series))
    check(result, scales, layers, expected)


def test_an_assessment(entry, layers):
    """Each band's result is brighter by a step of its own, which a wrong pair or scale misses."""
    result = values_of(layers)
    shifts = {place: 0.1 * (place + 1) for place in radar_of(layers)}
    for place, shift in shifts.items():
        scale = layers[place].scale
        result[place] = FROM_POWER[scale](TO_POWER[scale](result[place]) * 10 ** (shift / 10))
    assert entry.assessed(result) == pytest.approx(list(shifts.values()), abs=0.005)


def test_a_water_map(entry, layers):
    radar = radar_of(layers)
    latest = radar[max(radar)]
    threshold = float(db(TO_POWER[latest.scale](latest.values[:, :24]).mean())) + 2
    place, classes = entry.water(threshold)
    assert place in radar
    alone = core.map_water(radar[place].values, threshold, scale=radar[place].scale)
    assert_array_equal(classes, alone.classes)
    if entry.has_names:
        assert place == max(radar)
        assert (classes[:, :22] == 1).mean() > 0.95 and (classes[:, 26:] == 1).mean() < 0.05
