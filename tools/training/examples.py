"""Batches of speckled crops, with their truth and what the network is told of the noise."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import special

from .pictures import load_pictures
from .scenes import SIDE, draw_scene
from .speckles import draw_speckle

CROP = 96
_SCENES, _SPECKLES = 5000, 3000
_Y, _X = np.mgrid[:CROP, :CROP].astype(np.float32)


def _kept(path: Path, make: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    if not path.exists():
        np.savez(path, **make())  # type: ignore[arg-type]
    return dict(np.load(path))


class Examples:
    """The banks of scenes and speckle are made once from `seed`, and kept in `folder`."""

    def __init__(self, folder: Path, seed: int) -> None:
        def scenes() -> dict[str, np.ndarray]:
            dice, pictures = np.random.default_rng([seed, 1]), load_pictures(folder / "packages")
            return {"scenes": np.stack([draw_scene(dice, pictures) for _ in range(_SCENES)])}

        def speckles() -> dict[str, np.ndarray]:
            dice = np.random.default_rng([seed, 2])
            fields, noises = zip(*(draw_speckle(dice) for _ in range(_SPECKLES)))
            return {"fields": np.stack(fields), "noises": np.stack(noises)}

        bank = _kept(folder / f"speckles-{seed}.npz", speckles)
        self._fields, self._noises = bank["fields"], bank["noises"]
        self._scenes = _kept(folder / f"scenes-{seed}.npz", scenes)["scenes"]

    def batch(self, dice: np.random.Generator, size: int) -> list[np.ndarray]:
        """Observed intensity, true intensity, validity and the noise's description."""
        examples = [self._example(dice) for _ in range(size)]
        return [np.stack(part).astype(np.float32, copy=False) for part in zip(*examples)]

    def _example(self, dice: np.random.Generator) -> tuple[np.ndarray, ...]:
        diffuse, steady = _crop(dice, self._scenes[dice.integers(len(self._scenes))])[0]
        index = dice.integers(len(self._fields))
        field, is_transposed = _crop(dice, self._fields[index])
        looks, *lags = self._noises[index]
        observed, truth = diffuse * field, diffuse
        if dice.random() < 0.05:
            observed, truth = _clipped(dice, diffuse, field, looks)
        noise = _described(dice, looks, lags[::-1] if is_transposed else lags)
        return (observed + steady)[None], (truth + steady)[None], _validity(dice)[None], noise


def _crop(dice: np.random.Generator, planes: np.ndarray) -> tuple[np.ndarray, bool]:
    top, left = dice.integers(SIDE - CROP + 1, size=2)
    down, across, turn = 2 * dice.integers(2, size=3) - 1
    crop = planes[..., top : top + CROP, left : left + CROP][..., ::down, ::across]
    return (crop.swapaxes(-1, -2), True) if turn < 0 else (crop, False)


def _clipped(
    dice: np.random.Generator, diffuse: np.ndarray, field: np.ndarray, looks: float
) -> tuple[np.ndarray, np.ndarray]:
    """Thermal noise that was taken off, clipped at zero and put back, and the mean of that."""
    floor = np.percentile(diffuse[::4, ::4], 20) * 10 ** dice.uniform(-0.5, 1)
    level = diffuse + floor
    limit = looks * floor / level
    mean = floor * special.gammainc(looks, limit) + level * special.gammaincc(looks + 1, limit)
    return np.maximum(level * field, floor), mean


def _validity(dice: np.random.Generator) -> np.ndarray:
    valid = np.ones((CROP, CROP), bool)
    if dice.random() < 0.1:
        angle = dice.uniform(0, 2 * np.pi)
        depth = np.cos(angle) * (_X - CROP / 2) + np.sin(angle) * (_Y - CROP / 2)
        valid &= depth + dice.uniform(0, 5) * np.sin(_X / 5 + _Y / 7) < dice.uniform(5, 45)
    if dice.random() < 0.05:
        cell = dice.choice([1, 2, 3, 6])
        holes = dice.random((CROP // cell, CROP // cell)) < 0.4 * dice.random() ** 2
        valid &= ~holes.repeat(cell, 0).repeat(cell, 1)
    return valid


def _described(dice: np.random.Generator, looks: float, lags: list[float]) -> np.ndarray:
    """Log looks, the two correlations and 1, as roughly as an estimate has them; or all zeros."""
    if dice.random() < 0.15:
        return np.zeros(4)
    rough = np.clip(np.array(lags) + dice.normal(0, 0.02, 2), 0, 0.95)
    return np.array([np.log(looks) + dice.normal(0, 0.07), *rough, 1])
