"""What filters make of a noise floor and of mosaics, blind."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sar_despeckle import core

from . import protocol
from .common import publish

_SIDE, _WIDTH, _FLOOR = 384, 1.1, 0.003
# Pixels left out beside a border, where any window sees both sides.
_MARGIN = 8
_LEFT = np.s_[:, : _SIDE // 2 - _MARGIN]
_RIGHT = np.s_[:, _SIDE // 2 + _MARGIN :]
_IS_LEFT = np.arange(_SIDE) < _SIDE // 2


def _speckle(looks: int) -> np.ndarray:
    return protocol.speckle((_SIDE, _SIDE), looks, _WIDTH, looks)


def _water(function: Callable) -> list[float]:
    clean = np.where(_IS_LEFT, 0.0005, 0.03)
    image = np.maximum((clean + _FLOOR) * _speckle(4) - _FLOOR, 1e-5)
    result = function(image, scale="intensity")
    residuals = [result[part].std() / image[part].std() for part in (_RIGHT, _LEFT)]
    return [*residuals, 10 * np.log10(result[_LEFT].mean() / image[_LEFT].mean())]


def _mosaic(function: Callable, fewer: int, more: int) -> float:
    noisy = _speckle(fewer)
    images = noisy, np.where(_IS_LEFT, noisy, _speckle(more))
    alone, together = (function(each, scale="intensity")[_LEFT].var() for each in images)
    return float(alone / together)


def real_noise() -> None:
    rows = []
    for name in ("auto", "dct", "lee"):
        function = getattr(core, name)
        mosaics = _mosaic(function, 1, 9), _mosaic(function, 3, 5)
        rows.append([f"`{name}`", *_water(function), *mosaics])
    header = ["Filter", "Speckle left on land", "on water", "Water's mean, dB"]
    header += ["1 and 9 looks", "3 and 5 looks"]
    publish("real-noise", header, rows)
