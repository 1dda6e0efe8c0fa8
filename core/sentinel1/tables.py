"""The calibration and the thermal noise that a product states, as tables of vectors along range."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..maths.interpolation import along_axis, positions_among
from ..reading.geometry import Shape, Window
from .annotation import Annotation
from .xml_tree import Element, damaged, require_rising

# Nodes and the values at them.
Vector = tuple[np.ndarray, np.ndarray]
# Limits for damaged files, which keep DN² / A² finite in float32. A real A is in the hundreds.
_LARGEST_VALUE, _SMALLEST_GAIN = 1e12, 1e-3
_CALIBRATION_TAGS = {"sigma0": "sigmaNought", "gamma0": "gamma", "beta0": "betaNought", "dn": "dn"}
# Pixels over which a step between swaths is levelled out. A judgement: it must be several times a
# filter's window, and a longer one only touches more pixels.
_RAMP = 64
# A limit for damaged files. An IW product has about one block for each swath.
_MOST_BLOCKS = 1000
# The typical noise as sigma0: −38 to −14 dB, around the −30 to −20 dB of real products. That is
# narrower than a factor of "dn", so only one of the early units can fit.
_PLAUSIBLE = (1.6e-4, 4e-2)
# Early processors left these factors, and one or two of the table "dn", out of the noise. The
# values are those of SNAP's border noise removal.
_EARLY_FACTORS = {"IW": 75088.7, "EW": 56065.87}


@dataclass(frozen=True)
class Table:
    lines: np.ndarray
    vectors: Sequence[Vector]

    def read(self, window: Window) -> np.ndarray:
        """Bilinear between the nodes, and held beyond them."""
        rows, columns = np.arange(window.top, window.bottom), np.arange(window.left, window.right)
        positions = positions_among(self.lines, rows)
        used = slice(int(positions[0]), int(positions[-1]) + 2)
        dense = np.array([np.interp(columns, *each) for each in self.vectors[used]], np.float32)
        return along_axis(dense, positions - used.start, 0)

    def within(self, first: float, last: float) -> Table:
        """The vectors on these lines, or else the nearest."""
        inside = np.flatnonzero((self.lines >= first) & (self.lines <= last))
        if not inside.size:
            inside = np.abs(self.lines - (first + last) / 2).argmin()[None]
        return Table(self.lines[inside], [self.vectors[index] for index in inside])

    @property
    def typical(self) -> float:
        return float(np.median(np.concatenate([values for _, values in self.vectors])))


def read_vector(element: Element, nodes: str, values: str, least: float = 0.0) -> Vector:
    vector = element.numbers(nodes), element.numbers(values, least, _LARGEST_VALUE)
    if len(vector[0]) != len(vector[1]):
        raise damaged(element.file, f"{values} and {nodes} differ in length")
    require_rising(vector[0], element.file, f"{nodes}s")
    return vector


def read_table(elements: list[Element], values: str, least: float = 0.0) -> Table:
    lines = np.array([each.number("line") for each in elements])
    # The last line is sometimes given twice.
    keep = np.flatnonzero(np.diff(lines, prepend=-np.inf))
    require_rising(lines[keep], elements[0].file, "lines")
    return Table(lines[keep], [read_vector(elements[i], "pixel", values, least) for i in keep])


def calibration_table(root: Element, calibration: str) -> Table:
    """A, where backscatter is DN² / A²."""
    vectors = root.several("calibrationVectorList/calibrationVector", 1)
    return read_table(vectors, _CALIBRATION_TAGS[calibration], _SMALLEST_GAIN)


@dataclass(frozen=True)
class Block:
    """Part of one swath: its noise along range, times a factor for each line."""

    window: Window
    ranges: Table
    azimuth: Vector


@dataclass(frozen=True)
class ThermalNoise:
    """In DN²."""

    # For whatever no block covers.
    ranges: Table
    blocks: Sequence[Block] = ()
    factor: float = 1.0

    def read(self, window: Window) -> np.ndarray:
        parts = [(each, each.window.overlap(window)) for each in self.blocks]
        parts = [(block, part) for block, part in parts if part.size]
        is_covered = any(part == window for _, part in parts)
        noise = np.empty(window.shape, np.float32) if is_covered else self.ranges.read(window)
        for block, part in parts:
            factors = np.interp(np.arange(part.top, part.bottom), *block.azimuth)
            target = noise[part.within(window).slices]
            np.multiply(block.ranges.read(part), factors.astype(np.float32)[:, None], out=target)
        return noise if self.factor == 1 else noise * np.float32(self.factor)

    def add_ramps(self, window: Window, power: np.ndarray) -> None:
        """Raise the quieter side of each seam between swaths until the noise has no step.

        A filter would blur the step, and subtracting a sharp one would leave a line in dark water.
        """
        for block in self.blocks:
            seam = block.window.left
            near = Window(block.window.top, seam - _RAMP, block.window.bottom, seam + _RAMP)
            part = near.overlap(window)
            if seam > 0 and part.size:
                step = np.diff(self.read(Window(part.top, seam - 1, part.bottom, seam + 1)))
                offsets = np.arange(part.left, part.right, dtype=np.float32) - seam
                ramp = np.where(offsets < 0, _RAMP + 1 + offsets, offsets - _RAMP) / _RAMP
                power[part.within(window).slices] += np.maximum(step * ramp, 0)

    @property
    def typical(self) -> float:
        return self.ranges.typical * self.factor


def is_old_format(root: Element) -> bool:
    """Whether it is from before IPF 2.9, whose products have noise along their borders too."""
    return bool(root.all("noiseVectorList/noiseVector"))


def read_noise(root: Element, calibration: Element, annotation: Annotation) -> ThermalNoise | None:
    """None if it is already removed, or the table is empty or in unknown units."""
    if annotation.is_denoised:
        return None
    shape, mode = annotation.shape, annotation.mode
    is_old = is_old_format(root)
    kind = "noise" if is_old else "noiseRange"
    table = read_table(root.several(f"{kind}VectorList/{kind}Vector", 1), f"{kind}Lut", -1e12)
    # Zeros mark where a line has no data, and must not pull down the values beside them.
    known = [(line, v) for line, v in zip(table.lines, table.vectors) if (v[1] > 0).any()]
    if not known:
        return None
    vectors = [(nodes[values > 0], values[values > 0]) for _, (nodes, values) in known]
    ranges = Table(np.array([line for line, _ in known]), vectors)
    elements = root.all("noiseAzimuthVectorList/noiseAzimuthVector")
    if len(elements) > _MOST_BLOCKS:
        raise damaged(root.file, "it has more noise blocks than any real product")
    noise = ThermalNoise(ranges, [_block(each, ranges, shape) for each in elements])
    level = noise.typical / calibration_table(calibration, "sigma0").typical ** 2
    if not is_old:
        if level > 1:
            raise damaged(root.file, "its noise is brighter than land")
        return noise
    factors = [1.0]
    if level < _PLAUSIBLE[0] and mode in _EARLY_FACTORS:
        dn = calibration_table(calibration, "dn").typical
        factors = [_EARLY_FACTORS[mode] * dn, _EARLY_FACTORS[mode] * dn**2]
    fitting = [each for each in factors if _PLAUSIBLE[0] <= level * each <= _PLAUSIBLE[1]]
    return dataclasses.replace(noise, factor=fitting[0]) if fitting else None


def _block(element: Element, ranges: Table, shape: Shape) -> Block:
    top, left, bottom, right = (
        int(element.number(f"{end}{axis}", -1e6, 1e6))
        for end in ("first", "last")
        for axis in ("AzimuthLine", "RangeSample")
    )
    factors = element.numbers("noiseAzimuthLut", 0, 1e3)
    is_constant = len(factors) == 1
    azimuth = (
        (np.zeros(1), factors) if is_constant else read_vector(element, "line", "noiseAzimuthLut")
    )
    # Swaths shift from block to block, so another block's vectors may describe another swath.
    own = ranges.within(top if top > 0 else -1e9, bottom if bottom < shape[0] - 1 else 1e9)
    return Block(Window(top, left, bottom + 1, right + 1), own, azimuth)
