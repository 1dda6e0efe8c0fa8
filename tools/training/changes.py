"""How the ground changes in the examples of a time series: crops, floods, roads and boats."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .examples import CROP, footprint
from .scenes import LABELS

_Y, _X = np.mgrid[:CROP, :CROP].astype(np.float32)


def draw_changes(rng: np.random.Generator, count: int, date: int, labels: np.ndarray) -> np.ndarray:
    """Each date's factor on the backscatter. Sudden changes gather around `date`."""
    decibels = np.zeros((count, CROP, CROP), np.float32)
    if rng.random() < 0.5:
        parcels = labels if rng.random() < 0.4 else _new_parcels(rng)
        is_changing = rng.random(LABELS) < rng.uniform(0.3, 1.6)
        curves = _curves(rng, count, LABELS) * is_changing * 0.4 * 6 ** rng.random()
        if rng.random() < 0.15:
            floods = rng.uniform(-16, 5, LABELS) * (rng.random(LABELS) < 0.25)
            curves[_period(rng, count, date)] += floods
        decibels += np.take(curves.astype(np.float32), parcels, axis=1)
    if rng.random() < 0.2:
        decibels += _smooth_patches(rng, count) * np.float32(0.3 * 6 ** rng.random())
    for _ in range(rng.integers(1, 6) if rng.random() < 0.4 else 0):
        depth = 1.5 * 8 ** (rng.random() ** 1.3) * (-1 if rng.random() < 0.7 else 1)
        decibels[_period(rng, count, date), _patch(rng)] += np.float32(depth)
    for _ in range(rng.integers(1, 4) if rng.random() < 0.15 else 0):
        decibels[_period(rng, count, date), _road(rng)] -= np.float32(1.5 * 4 ** rng.random())
    for _ in range(rng.integers(1, 10) if rng.random() < 0.25 else 0):
        when = date if rng.random() < 0.4 else rng.integers(count)
        boat = rng.uniform(8, 20) if rng.random() < 0.8 else rng.uniform(20, 45)
        decibels[when][target_place(rng)] += boat
    return np.asarray(np.exp(decibels * np.float32(np.log(10) / 10)))


def weak_tracks(rng: np.random.Generator) -> np.ndarray:
    """A factor for faint lines that are there on all dates, and that one date hardly shows."""
    factor = np.ones((CROP, CROP), np.float32)
    for _ in range(rng.integers(1, 4) if rng.random() < 0.12 else 0):
        factor[_road(rng)] *= 10 ** (-rng.uniform(0.8, 3) / 10)
    return factor


def flood(rng: np.random.Generator, planes: np.ndarray, date: int) -> None:
    """Cover part of the ground with flat water for some dates, in place.

    `planes` has the speckled intensity and the steady one, with the dates on its second axis.
    """
    is_water = footprint(rng, rng.uniform(-30, 60))
    period = _period(rng, planes.shape[1], date)
    level = np.median(planes[0, date, ::4, ::4]) * 10 ** (-rng.uniform(4, 18) / 10)
    planes[0][period, is_water] = level
    planes[1][period, is_water] = 0


def _curves(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """So many curves over the dates, with a standard deviation near 1."""
    kind = rng.choice(["seasons", "drift", "weather"], p=[0.4, 0.4, 0.2])
    if kind == "seasons":
        period = 5 * 7 ** rng.random() * np.exp(rng.normal(0, 0.2, size))
        phase = np.arange(count)[:, None] / period + rng.random(size)
        return np.asarray(np.sin(2 * np.pi * phase) * rng.uniform(0, 2.4, size))
    white = rng.standard_normal((count + 16, size))
    if kind == "drift":
        white = ndimage.gaussian_filter1d(white, rng.uniform(0.7, 4), axis=0, mode="wrap")
        white = white / white.std() + rng.uniform(0, 0.5) * rng.standard_normal(white.shape)
    return np.asarray(white[:count] * np.exp(rng.normal(-0.1, 0.35, size)))


def _new_parcels(rng: np.random.Generator) -> np.ndarray:
    """Labels for fields of 4 to 36 pixels, which the stable ground does not show."""
    size = 4 * 9 ** rng.random()
    along, across = _axes(rng)
    strip = (across // size).astype(int) % 64
    is_regular = rng.random() < 0.3
    widths = size * (np.ones(64) if is_regular else rng.uniform(0.6, 1.8, 64))
    starts = rng.uniform(0, 100, 64) * (not is_regular)
    return np.asarray(
        (strip * 37 + ((along + starts[strip]) // widths[strip]).astype(int)) % LABELS
    )


def _smooth_patches(rng: np.random.Generator, count: int) -> np.ndarray:
    """Change with no edges, as of soil moisture, with a standard deviation near 1."""
    shapes = rng.standard_normal((4, CROP, CROP), np.float32)
    width = 1.2 * 8 ** rng.random()
    shapes = ndimage.gaussian_filter(shapes, (0, width, width), truncate=2.5)
    curves = _curves(rng, count, len(shapes)).astype(np.float32)
    return np.asarray(np.tensordot(curves, shapes / shapes.std(), 1) / 2)


def _axes(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates at a random origin, and mostly at a random angle."""
    angle = rng.uniform(0, np.pi) * (rng.random() < 0.75)
    y = _Y - rng.uniform(0, CROP)
    x = _X - rng.uniform(0, CROP)
    return np.cos(angle) * x + np.sin(angle) * y, np.cos(angle) * y - np.sin(angle) * x


def _road(rng: np.random.Generator) -> np.ndarray:
    """A line of 1 to 5 pixels that crosses the crop, straight or bending."""
    along, across = _axes(rng)
    if rng.random() < 0.5:
        along, across = across, along
    bend = rng.uniform(0, 8) * (rng.random() < 0.5) * np.sin(along / rng.uniform(10, 30))
    return np.asarray(np.abs(across + bend) < rng.uniform(0.5, 2.5))


def target_place(rng: np.random.Generator) -> tuple[slice, ...]:
    """The place of a ship or a building."""
    corner = rng.integers(CROP - 4, size=2)
    largest = rng.choice([1, 4])
    return tuple(slice(start, start + rng.integers(1, largest + 1)) for start in corner)


def _period(rng: np.random.Generator, count: int, date: int) -> slice:
    """A date or two, or all from one on. It often starts at `date` or next to it."""
    start = date + rng.integers(-1, 2) if rng.random() < 0.5 else rng.integers(count)
    start = max(start, 0)
    return slice(start, start + rng.integers(1, 3) if rng.random() < 0.4 else count)


def _patch(rng: np.random.Generator) -> np.ndarray:
    """A clearing, a pond or a flooded ditch."""
    along, across = _axes(rng)
    length, width = 1.5 * 8 ** rng.random() * np.exp(rng.normal(0, 0.2, 2))
    if rng.random() < 0.12:
        length, width = rng.uniform(15, 70), rng.uniform(0.6, 3)
    if rng.random() < 0.4:
        return np.asarray(np.hypot(along / length, across / width) < 1)
    return np.asarray((np.abs(along) < length) & (np.abs(across) < width))
