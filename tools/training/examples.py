"""Batches of speckled crops, with their truth and the noise parameters given to the network."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import special

from .ground import load_towns
from .pictures import load_pictures
from .scenes import SIDE, draw_patterned_scene, draw_scene
from .speckles import draw_speckle

CROP = 96
_SCENES, _PATTERNS, _SPECKLES = 6000, 2000, 5000
# Open sea and even forest, where the task is to invent nothing.
_FEATURELESS = 0.08
_Y, _X = np.mgrid[:CROP, :CROP].astype(np.float32)


def make_scenes(folder: Path, towns_folder: Path, seed: int) -> None:
    """Draw the bank of clean scenes into `folder`, unless it is there."""
    if not (folder / "scenes.npy").exists():
        rng, pictures = np.random.default_rng([seed, 1]), load_pictures(folder / "packages")
        towns = load_towns(towns_folder)
        _save(folder / "scenes.npy", [draw_scene(rng, pictures, towns) for _ in range(_SCENES)])


def make_patterns(folder: Path, seed: int) -> None:
    """Draw the bank of scenes with regular patterns into `folder`, unless it is there."""
    if not (folder / "patterns.npy").exists():
        rng, pictures = np.random.default_rng([seed, 4]), load_pictures(folder / "packages")
        scenes = [draw_patterned_scene(rng, pictures) for _ in range(_PATTERNS)]
        _save(folder / "patterns.npy", scenes)


def make_speckles(folder: Path, seed: int) -> None:
    """Draw the bank of speckle fields into `folder`, unless it is there."""
    if not (folder / "speckles.npy").exists():
        rng = np.random.default_rng([seed, 2])
        fields, noises = zip(*(draw_speckle(rng) for _ in range(_SPECKLES)))
        _save(folder / "noises.npy", noises)
        _save(folder / "speckles.npy", fields)


def _save(path: Path, arrays: Sequence[np.ndarray]) -> None:
    """An interrupted run must not leave half a bank under its name."""
    np.save(path.with_suffix(".new.npy"), np.stack(arrays))
    path.with_suffix(".new.npy").replace(path)


class Examples:
    """Random pairs from the banks of scenes and speckle in `folder`.

    The share that is `patterned` is for the small network. It learns from those how to keep a
    pattern or a river, and from its teacher how seldom to see one.
    """

    def __init__(self, folder: Path, patterned: float = 0) -> None:
        self._patterned = patterned
        self._scenes, self._patterns, self._fields, self._noises = (
            np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r"))
            for name in ("scenes", "patterns", "speckles", "noises")
        )

    def batch(self, rng: np.random.Generator, size: int) -> list[np.ndarray]:
        """The true amplitude, its weight and its change (none), and the network's arguments."""
        examples = [self._example(rng) for _ in range(size)]
        return [np.stack(part).astype(np.float32, copy=False) for part in zip(*examples)]

    def _example(self, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        scenes = self._patterns if rng.random() < self._patterned else self._scenes
        diffuse, steady, _ = random_crop(rng, scenes[rng.integers(len(scenes))])[0]
        index = rng.integers(len(self._fields))
        (field, shading), is_transposed = random_crop(rng, self._fields[index])
        if rng.random() < _FEATURELESS:
            diffuse, steady = np.ones_like(diffuse), np.zeros_like(steady)
        diffuse = diffuse * shading
        looks, *lags = self._noises[index]
        observed, truth = diffuse * field, diffuse
        if rng.random() < 0.05:
            observed, truth = _clipped(rng, diffuse, field, looks)
        noise = _described(rng, looks, lags[::-1] if is_transposed else lags)
        observed, truth = (np.sqrt(each + steady)[None] for each in (observed, truth))
        valid = random_validity(rng)[None]
        return truth, valid, np.zeros_like(truth), observed, valid, noise


def random_crop(rng: np.random.Generator, planes: np.ndarray) -> tuple[np.ndarray, bool]:
    top, left = rng.integers(SIDE - CROP + 1, size=2)
    down, across, turn = 2 * rng.integers(2, size=3) - 1
    crop = planes[..., top : top + CROP, left : left + CROP][..., ::down, ::across]
    return (crop.swapaxes(-1, -2), True) if turn < 0 else (crop, False)


def _clipped(
    rng: np.random.Generator, diffuse: np.ndarray, field: np.ndarray, looks: float
) -> tuple[np.ndarray, np.ndarray]:
    """Thermal noise that was taken off, clipped at zero and put back, and the mean of that."""
    floor = np.percentile(diffuse[::4, ::4], 20) * 10 ** rng.uniform(-0.5, 1)
    level = diffuse + floor
    limit = looks * floor / level
    mean = floor * special.gammainc(looks, limit) + level * special.gammaincc(looks + 1, limit)
    return np.maximum(level * field, floor), mean


def footprint(rng: np.random.Generator, reach: float) -> np.ndarray:
    """The pixels on one side of an edge, which lies `reach` pixels beyond the middle."""
    angle = rng.uniform(0, 2 * np.pi)
    depth = np.cos(angle) * (_X - CROP / 2) + np.sin(angle) * (_Y - CROP / 2)
    return np.asarray(depth + rng.uniform(0, 5) * np.sin(_X / 5 + _Y / 7) < reach)


def random_validity(rng: np.random.Generator) -> np.ndarray:
    valid = np.ones((CROP, CROP), bool)
    if rng.random() < 0.1:
        valid &= footprint(rng, rng.uniform(5, 45))
    if rng.random() < 0.05:
        cell = rng.choice([1, 2, 3, 6])
        holes = rng.random((CROP // cell, CROP // cell)) < 0.4 * rng.random() ** 2
        valid &= ~holes.repeat(cell, 0).repeat(cell, 1)
    return valid


def _described(rng: np.random.Generator, looks: float, lags: list[float]) -> np.ndarray:
    """Log looks, the two correlations and 1, as roughly as an estimate has them; or all zeros."""
    if rng.random() < 0.15:
        return np.zeros(4)
    rough = np.clip(np.array(lags) + rng.normal(0, 0.02, 2), 0, 0.95)
    return np.array([np.log(looks) + rng.normal(0, 0.07), *rough, 1])
