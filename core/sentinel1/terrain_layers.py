"""The images that are made from the terrain alone: illuminated area, mask and local incidence."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial

import numpy as np

from ..maths.interpolation import along_axis
from ..maths.scipy_modules import ndimage
from ..reading.geometry import Window
from .illumination import (
    LAYOVER,
    SHADOW,
    PixelSums,
    in_layover,
    in_shadow,
    lit_angles,
    local_incidence,
)
from .lattice import Lattice
from .profiles import Profiles

# For an IW scene, a strip then takes about 20 MB to compute and 3 MB to keep.
STRIP_ROWS = 64
MASK, INCIDENCE = "mask", "incidence"
# Of a pixel's area in the slant plane; level ground has 1 to 1.8 in IW. A judgement: it limits the
# gain to 13 dB, at a local incidence of 87°. Less would keep more ground, as amplified noise.
_LEAST_AREA = 0.05
# The image is blurred by the radar's resolution, so the area must be too, or the bright edge of
# layover leaks into pixels of little area. This is the Gaussian's σ in pixels, and where it is cut.
# With the pixel's own width, it is 1.8 pixels wide at half height; a GRD's resolution is about 2.
_BLUR, _BLUR_HALO = 0.7, 2
# Samples that are worked on at once, which then stay in the processor's cache.
_SAMPLES_AT_ONCE = 60_000


class Strips:
    """An image that `compute` can give only in whole rows, read in windows by several threads.

    Strips for two rows of windows are kept, as float16. Beyond `window`, the image is NaN.
    """

    def __init__(self, window: Window, compute: Callable[[Window], np.ndarray]) -> None:
        self._window, self._compute, self._lock = window, compute, threading.Lock()
        self._held: OrderedDict[Window, Future[np.ndarray]] = OrderedDict()
        self._capacity = 0

    def read(self, window: Window) -> np.ndarray:
        values, inside = np.full(window.shape, np.nan, np.float32), window.overlap(self._window)
        if not inside.size:
            return values
        tops = range(inside.top // STRIP_ROWS * STRIP_ROWS, inside.bottom, STRIP_ROWS)
        left, right = self._window.left, self._window.right
        strips = [Window(top, left, top + STRIP_ROWS, right).overlap(self._window) for top in tops]
        # Start all that no other thread has, and only then wait: so threads share the work.
        futures = [self._started(strip, len(strips)) for strip in strips]
        for strip, future in zip(strips, futures):
            part = strip.overlap(inside)
            values[part.within(window).slices] = future.result()[part.within(strip).slices]
        return values

    def release(self) -> None:
        with self._lock:
            self._held.clear()

    def _started(self, strip: Window, needed: int) -> Future[np.ndarray]:
        with self._lock:
            self._capacity = max(self._capacity, 2 * needed)
            if strip in self._held:
                self._held.move_to_end(strip)
                return self._held[strip]
            future = self._held[strip] = Future()
            if len(self._held) > self._capacity:
                self._held.popitem(last=False)
        try:
            with np.errstate(all="ignore"):
                future.set_result(self._compute(strip).astype(np.float16, copy=False))
        except BaseException as error:
            future.set_exception(error)
            raise
        return future


class IlluminatedArea:
    """The lit ground in each pixel of the image, across the line of sight (Small 2011).

    It is a share of the pixel's area in the slant plane, so beta0 over it is flattened gamma0.
    """

    def __init__(self, strips: Strips, step: int) -> None:
        """`strips` has a row for every `step`th line."""
        self._strips, self._step = strips, step

    def read(self, window: Window) -> np.ndarray:
        """NaN where there is next to none."""
        rows = Lattice(self._step, 1).around(window)
        area = self._strips.read(rows)
        if self._step > 1:
            area = along_axis(area, np.arange(window.top, window.bottom) / self._step - rows.top, 0)
        with np.errstate(invalid="ignore"):
            area[area < _LEAST_AREA] = np.nan
        return area

    def release(self) -> None:
        self._strips.release()


class TerrainLayers:
    """For one `window` of the image, with the same values whatever that window is."""

    def __init__(self, profiles: Profiles, window: Window) -> None:
        self._profiles, self._window = profiles, window
        # By line of the image: the share of the window's pixels that shows none of the DEM.
        self._gaps: dict[int, float] = {}

    def area(self, margin: int) -> IlluminatedArea:
        """For the window, and `margin` pixels around it."""
        step = self._profiles.coarsest_step
        window = self._window.grown(margin).clipped(self._profiles.annotation.shape)
        strips = Strips(Lattice(step, 1).around(window), partial(self._area, step))
        return IlluminatedArea(strips, step)

    def on_ground(self, layer: str) -> Strips:
        """`MASK` or `INCIDENCE`, on the grid of profiles."""
        compute = self._ground_mask if layer == MASK else self._ground_incidence
        # A map pixel's row of profiles is within two of its line in the image.
        window = self._window.grown(2).clipped(self._profiles.annotation.shape)
        return Strips(self._profiles.seen_in(window), compute)

    def in_image(self, layer: str) -> Strips:
        """`MASK` or `INCIDENCE`, in the image's lines and pixels."""
        return Strips(self._window, self._image_mask if layer == MASK else self._image_incidence)

    @property
    def share_without_heights(self) -> float:
        """Of the window's pixels for which a layer in the image was computed so far."""
        return float(np.mean(list(self._gaps.values()) or 0))

    def _area(self, step: int, strip: Window) -> np.ndarray:
        outer = strip.grown(_BLUR_HALO)
        ground = Lattice(1, step).around(self._profiles.seen_in(outer))
        pixels, angles = self._profiles.sample(ground, ("pixel", "angle"), step)
        # The strip's own top may be cut by the window, and its values must not depend on that.
        first_line = strip.aligned(STRIP_ROWS).top * step
        area_per_angle, level_area = self._level_ground(first_line, outer.left, outer.right)
        result = np.empty(outer.shape, np.float32)
        for rows in _row_groups(ground):
            sums = PixelSums(pixels[rows], outer.left, outer.right)
            area = sums.of_amounts(lit_angles(angles[rows])).astype(np.float32) * area_per_angle
            gaps = np.zeros(area.shape, bool)
            if sums.has_gaps:
                # Ground that the DEM lacks is taken as level.
                missing = np.maximum(1 - sums.of_samples(), 0).astype(np.float32)
                area += missing * level_area
                gaps = missing > 0.5
            self._count_gaps(gaps, (outer.top + rows.start) * step, step, outer.left)
            result[rows] = area
        ndimage.gaussian_filter(
            result, (_BLUR / step, _BLUR), output=result, truncate=_BLUR_HALO / _BLUR
        )
        return result[strip.within(outer).slices]

    def _level_ground(self, line: int, left: int, right: int) -> tuple[np.ndarray, np.ndarray]:
        """For each pixel: the area that a radian of look angle lights, and that of level ground."""
        pixels, ranges, angles = self._profiles.level_ground(line)
        middles, distances = ((each[1:] + each[:-1]) / 2 for each in (pixels, ranges))
        scale = (distances + self._profiles.middle_range) / np.diff(ranges)
        first, second = (
            np.interp(np.arange(left, right), middles, scale * np.diff(each)).astype(np.float32)
            for each in (pixels, angles)
        )
        return first, second

    def _ground_mask(self, ground: Window) -> np.ndarray:
        pixels, angles = self._profiles.sample(ground, ("pixel", "angle"))
        result = np.empty(ground.shape, np.float16)
        for rows in _row_groups(ground):
            classes = _classes(in_shadow(angles[rows]), in_layover(pixels[rows]))
            result[rows] = _as_half_floats(classes, np.isnan(pixels[rows]))
        return result

    def _ground_incidence(self, ground: Window) -> np.ndarray:
        outer = Window(ground.top - 1, ground.left, ground.bottom + 1, ground.right)
        profiles = self._profiles
        ranges, angles = profiles.sample(outer, ("range", "angle"))
        result = np.empty(ground.shape, np.float16)
        for rows in _row_groups(ground):
            near = slice(rows.start, rows.stop + 2)
            result[rows] = local_incidence(
                ranges[near], angles[near], profiles.middle_range, profiles.line_spacing
            )
        return result

    def _image_mask(self, strip: Window) -> np.ndarray:
        ground = self._profiles.seen_in(strip)
        pixels, angles = self._profiles.sample(ground, ("pixel", "angle"))
        result = np.empty(strip.shape, np.float16)
        for rows, sums, stretches in self._stretches(strip, ground, pixels):
            shaded = sums.of_samples(in_shadow(angles[rows]))
            # One stretch of ground fills a pixel, or three in layover: two is half of each.
            result[rows] = _as_half_floats(_classes(shaded > 0.5, stretches > 2), stretches < 0.5)
        return result

    def _image_incidence(self, strip: Window) -> np.ndarray:
        ground = self._profiles.seen_in(strip)
        angles, (pixels,) = self._ground_incidence(ground), self._profiles.sample(ground, ["pixel"])
        pixels[np.isnan(angles)] = np.nan
        result = np.empty(strip.shape, np.float16)
        for rows, sums, stretches in self._stretches(strip, ground, pixels):
            means = sums.of_samples(angles[rows]) / stretches
            result[rows] = np.where(stretches < 0.5, np.nan, means)
        return result

    def _stretches(
        self, strip: Window, ground: Window, pixels: np.ndarray
    ) -> Iterator[tuple[slice, PixelSums, np.ndarray]]:
        """For each group of rows: its sums, and how many stretches of ground each pixel shows."""
        for rows in _row_groups(ground):
            sums = PixelSums(pixels[rows], strip.left, strip.right)
            stretches = sums.of_samples()
            self._count_gaps(stretches < 0.5, strip.top + rows.start, 1, strip.left)
            yield rows, sums, stretches

    def _count_gaps(self, gaps: np.ndarray, line: int, step: int, left: int) -> None:
        window = self._window
        for index, row in enumerate(gaps[:, max(window.left - left, 0) : window.right - left]):
            if window.top <= line + index * step < window.bottom:
                self._gaps[line + index * step] = np.count_nonzero(row) / len(row)


def _row_groups(window: Window) -> list[slice]:
    count = max(_SAMPLES_AT_ONCE // window.shape[1], 1)
    return [slice(top, top + count) for top in range(0, window.shape[0], count)]


def _classes(shadow: np.ndarray, layover: np.ndarray) -> np.ndarray:
    return np.asarray(shadow * np.uint8(SHADOW) + layover * np.uint8(LAYOVER))


def _as_half_floats(classes: np.ndarray, is_unknown: np.ndarray) -> np.ndarray:
    classes[is_unknown] = 4
    return np.array([0, 1, 2, 3, np.nan], np.float16).take(classes)
