"""The noise model file: versioned JSON."""

from __future__ import annotations

import json
import os
from typing import Any

import numpy as np

from ..errors import InputError, ParameterError
from .model import NoiseModel

FORMAT = "sar-despeckle-noise-model"
VERSION = 1
_MAX_BYTES = 1 << 20
_REMEDY = "Run 'Estimate noise' again, or leave NOISE_MODEL unset."


def noise_model_json(model: NoiseModel) -> str:
    entries = {
        "format": FORMAT,
        "version": VERSION,
        "looks": model.looks,
        "scale": model.scale,
        "additive_variance": model.additive_variance,
        "homogeneous_fraction": model.homogeneous_fraction,
        "autocorrelation": model.autocorrelation.tolist(),
        # For people and other programs; these follow from the rest and are not read back.
        "derived": {
            "multiplicative_variance": model.multiplicative_variance,
            "correlation_x": model.correlation_x,
            "correlation_y": model.correlation_y,
            "dct_spectrum": model.dct_spectrum().round(4).tolist(),
        },
    }
    lines = (f'  "{key}": {json.dumps(value)}' for key, value in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save_noise_model(model: NoiseModel, path: str | os.PathLike) -> None:
    with open(path, "w", encoding="utf-8") as file:
        file.write(noise_model_json(model))


def load_noise_model(path: str | os.PathLike) -> NoiseModel:
    """Read a file from `save_noise_model` or the estimator, in UTF-8, UTF-16 or UTF-32."""
    name = f"The noise model '{os.fspath(path)}'"
    try:
        with open(path, "rb") as file:
            entries = json.loads(file.read(_MAX_BYTES))
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. {_REMEDY}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is damaged or not JSON: {error}. {_REMEDY}") from error
    if not isinstance(entries, dict) or entries.get("format") != FORMAT:
        raise InputError(f"{name} is some other JSON file. {_REMEDY}")
    try:
        if _number(entries, "version") > VERSION:
            raise InputError(
                f"{name} has format version {entries['version']}, newer than this release "
                f"reads ({VERSION}). Update SAR Despeckle, or estimate the noise again."
            )
        return _parse(entries)
    except ParameterError as error:
        raise InputError(f"{name} is damaged. {error} {_REMEDY}") from error


def _parse(entries: dict[str, Any]) -> NoiseModel:
    if entries["version"] != VERSION:
        raise ParameterError(f"There is no format version {entries['version']}.")
    try:
        autocorrelation = np.array(entries.get("autocorrelation"), float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ParameterError("'autocorrelation' must be a square of numbers.") from error
    measured = entries.get("homogeneous_fraction") is not None
    return NoiseModel(
        _number(entries, "looks"),
        autocorrelation,
        _number(entries, "additive_variance"),
        str(entries.get("scale")),
        _number(entries, "homogeneous_fraction") if measured else None,
    )


def _number(entries: dict[str, Any], key: str) -> float:
    value = entries.get(key)
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not abs(value) < 1e300:
        raise ParameterError(f"'{key}' must be a number, written without quotes.")
    return float(value)
