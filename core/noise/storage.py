"""The noise model file: versioned JSON. docs/outputs.md describes it."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
from typing import Any

import numpy as np

from ..errors import InputError, ParameterError
from ..reading.acquisition import POLARISATIONS
from .model import MeasuredBand, NoiseModel

FORMAT = "sar-despeckle-noise-model"
VERSION = 3
# Room for 300 bands with the largest autocorrelation. A longer file is something else.
_MAX_BYTES = 16 << 20


def noise_model_json(model: NoiseModel) -> str:
    """An item a line. The first band's items stand where versions 1 and 2 have their one band's."""
    lines = _lines({"format": FORMAT, "version": VERSION, **_entries(model)}, "  ")
    if model.other_bands:
        others = ", ".join(f"{{\n{_lines(_entries(m), '    ')}\n  }}" for m in model.other_bands)
        lines += f',\n  "other_bands": [{others}]'
    return f"{{\n{lines}\n}}\n"


def _lines(entries: dict[str, Any], indent: str) -> str:
    return ",\n".join(f'{indent}"{key}": {json.dumps(value)}' for key, value in entries.items())


def _entries(model: NoiseModel) -> dict[str, Any]:
    return {
        "band": model.band and dataclasses.asdict(model.band),
        "looks": model.looks,
        "looks_min": model.looks_min,
        "looks_max": model.looks_max,
        "noise_floor": model.noise_floor,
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


def save_noise_model(model: NoiseModel, path: str | os.PathLike) -> None:
    """Write a noise model to a JSON file, as the algorithm "Estimate noise" does.

    Parameters
    ----------
    model : NoiseModel
        The model, usually from `estimate_noise`, with those of any other bands.
    path : str or path
        The file to write, in UTF-8. An existing one is replaced. Filters take it as
        `noise_model`, or as NOISE_MODEL in QGIS.

    See Also
    --------
    load_noise_model : Reads it back.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> from sar_despeckle import core
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "noise.json")
    ...     core.save_noise_model(core.NoiseModel(4.4), path)
    ...     json.loads(path.read_text())["looks"]
    4.4
    """
    with open(path, "w", encoding="utf-8") as file:
        file.write(noise_model_json(model))


def load_noise_model(path: str | os.PathLike) -> NoiseModel:
    """Read a noise model from a JSON file.

    Parameters
    ----------
    path : str or path
        A file from `save_noise_model` or the algorithm "Estimate noise", of this release or an
        earlier one. It may be in UTF-8, UTF-16 or UTF-32, with its keys in any letter case.

    Returns
    -------
    NoiseModel
        The first band's model, which holds any others. Pass it to a filter as `noise_model`.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, or is in a newer format.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sar_despeckle import core
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "noise.json")
    ...     core.save_noise_model(core.NoiseModel(4.4, noise_floor=0.003), path)
    ...     model = core.load_noise_model(path)
    >>> model.looks, model.noise_floor
    (4.4, 0.003)
    """
    try:
        with open(path, "rb") as file:
            entries = json.loads(file.read(_MAX_BYTES), object_pairs_hook=_tidied)
    except OSError as error:
        raise _unusable(path, f"cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise _unusable(path, f"is damaged or not JSON: {error}.") from error
    if not isinstance(entries, dict) or _word(entries.get("format")) != FORMAT:
        raise _unusable(path, "is some other JSON file.")
    try:
        if _number(entries, "version") > VERSION:
            raise InputError(
                f"The noise model '{os.fspath(path)}' has format version {entries['version']}, "
                f"newer than this release reads ({VERSION}). Update SAR Despeckle, or estimate "
                "the noise again."
            )
        return _parse(entries)
    except ParameterError as error:
        raise _unusable(path, f"is damaged. {error}") from error


def _unusable(path: str | os.PathLike, cause: str) -> InputError:
    return InputError(
        "The noise model '{path}' {cause}",
        "run 'Estimate noise' again",
        "leave {NOISE_MODEL} unset",
        path=os.fspath(path),
        cause=cause,
    )


def _word(value: object) -> str:
    return str(value).strip().casefold()


def _tidied(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Keys in any letter case and with stray spaces, as long as they do not disagree."""
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(_word(key), value) not in (value,):
            raise ValueError(f"'{_word(key)}' is given twice, with different values")
    return entries


def _parse(entries: dict[str, Any]) -> NoiseModel:
    if _number(entries, "version") not in range(1, VERSION + 1):
        raise ParameterError(f"There is no format version {entries['version']}.")
    others = entries.get("other_bands") or []
    if not isinstance(others, list) or not all(isinstance(each, dict) for each in others):
        raise ParameterError("'other_bands' must be a list of models.")
    return dataclasses.replace(_model(entries), other_bands=tuple(map(_model, others)))


def _model(entries: dict[str, Any]) -> NoiseModel:
    try:
        lags = [[_as_number(lag, "lag") for lag in row] for row in entries["autocorrelation"]]
        autocorrelation = np.array(lags, float)
    except (KeyError, TypeError, ValueError) as error:
        raise ParameterError("'autocorrelation' must be a square of numbers.") from error
    looks = _number(entries, "looks")
    fewest, most = (_optional(entries, key) or looks for key in ("looks_min", "looks_max"))
    return NoiseModel(
        looks,
        autocorrelation,
        _number(entries, "additive_variance"),
        _word(entries.get("scale")),
        _optional(entries, "homogeneous_fraction"),
        _optional(entries, "noise_floor") or 0.0,
        (fewest, most) if fewest != most else None,
        _band(entries["band"]) if entries.get("band") else None,
    )


def _band(entries: Any) -> MeasuredBand:
    if not isinstance(entries, dict):
        raise ParameterError("'band' must hold the band's number, polarisation and date.")
    polarisation, date = (_word(entries.get(key) or "").upper() for key in ("polarisation", "date"))
    if polarisation not in ("", *POLARISATIONS):
        raise ParameterError(f"'polarisation' must be empty or one of {', '.join(POLARISATIONS)}.")
    is_uncertain = _word(entries.get("is_uncertain")) == "true"
    return MeasuredBand(int(_number(entries, "number")), polarisation, date, is_uncertain)


def _optional(entries: dict[str, Any], key: str) -> float | None:
    return None if entries.get(key) is None else _number(entries, key)


def _number(entries: dict[str, Any], key: str) -> float:
    return _as_number(entries.get(key), key)


def _as_number(value: Any, key: str) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and abs(float(value)) < 1e300:
            return float(value)
    raise ParameterError(f"'{key}' must be a number, with a point for decimals, such as 4.4.")
