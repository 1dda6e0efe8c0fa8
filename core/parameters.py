"""Parameters, stated once for the Python functions, the dialogs and the reference."""

from __future__ import annotations

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from .errors import ParameterError
from .messages import parameter

# A bound against slips of the keyboard: 101 pixels are a kilometre of Sentinel-1 GRD.
MAX_WINDOW = 101


@dataclass(frozen=True)
class Parameter:
    """One setting. A default of None makes it optional.

    `label` and `help` are shown in the dialog, the reference and the function's docstring, so
    `help` says what raising the value does. A choice has `options`, which scripts use, and a
    caption for each. An `advanced` one is folded away in the dialog. `name` is the field's.
    """

    kind: type
    default: Any
    label: str
    help: str
    minimum: float | None = None
    maximum: float | None = None
    odd: bool = False
    options: tuple[str, ...] = ()
    captions: tuple[str, ...] = ()
    advanced: bool = False
    name: str = ""

    @property
    def key(self) -> str:
        """The name in Processing and in messages."""
        return self.name.upper()

    @property
    def expectation(self) -> str:
        """The valid values, in words."""
        if self.options:
            return "one of " + ", ".join(f"{i} ({name})" for i, name in enumerate(self.options))
        if self.kind is bool:
            return "true or false"
        whole = "an odd whole number" if self.odd else "a whole number"
        noun = whole if self.kind is int else "a number"
        if self.minimum is None:
            return noun
        if self.maximum is None:
            return f"{noun}, at least {self.minimum:.10g}"
        return f"{noun} from {self.minimum:.10g} to {self.maximum:.10g}"

    def checked(self, value: Any) -> Any:
        """The value as a built-in of this parameter's kind, or a `ParameterError`."""
        if value is None and self.default is None:
            return None
        if self.options:
            if isinstance(value, str) and value.lower() in self.options:
                return value.lower()
            if isinstance(value, numbers.Real) and value in range(len(self.options)):
                return self.options[int(float(value))]
        elif self.kind is bool:
            if isinstance(value, (int, np.bool_)) and value in (0, 1):
                return bool(value)
        elif isinstance(value, numbers.Real) and self._in_range(float(value)):
            return self.kind(value)
        text = "{key} must be {expected}, not {value}."
        raise ParameterError(
            text, key=parameter(self.key), expected=self.expectation, value=repr(value)
        )

    def _in_range(self, value: float) -> bool:
        if self.minimum is None:
            return True
        if not math.isfinite(value) or value < self.minimum:
            return False
        if self.maximum is not None and value > self.maximum:
            return False
        return self.kind is float or (value.is_integer() and (not self.odd or value % 2 == 1))


def _field(declared: Parameter) -> Any:
    return dataclasses.field(default=declared.default, metadata={"parameter": declared})


def integer(default: int | None, label: str, help: str, **limits: Any) -> Any:
    """A whole-number field. `limits` are `minimum`, `maximum`, `odd` and `advanced`."""
    return _field(Parameter(int, default, label, help, **limits))


def number(default: float | None, label: str, help: str, **limits: Any) -> Any:
    """A fractional field. `limits` are `minimum`, `maximum` and `advanced`."""
    return _field(Parameter(float, default, label, help, **limits))


def flag(default: bool, label: str, help: str, advanced: bool = False) -> Any:
    """A true-or-false field."""
    return _field(Parameter(bool, default, label, help, advanced=advanced))


def choice(
    options: dict[str, str], label: str, help: str, advanced: bool = False, default: int = 0
) -> Any:
    """A field that holds a key of `options`, whose values are the captions.

    Processing stores the index, so options are only ever appended.
    """
    keys, captions = tuple(options), tuple(options.values())
    return _field(
        Parameter(
            str, keys[default], label, help, options=keys, captions=captions, advanced=advanced
        )
    )


def window_size(default: int = 7, maximum: int = MAX_WINDOW) -> Any:
    """The field for a filter's window. The default is SNAP's for Lee Sigma and refined Lee."""
    return integer(
        default,
        "Window size",
        "Side of the square window, in pixels. A larger one smooths more and blurs more.",
        minimum=3,
        maximum=maximum,
        odd=True,
    )


@dataclass(frozen=True)
class Settings:
    """A group of parameters that checks itself when it is made.

    >>> @dataclass(frozen=True)
    ... class Blur(Settings):
    ...     window: int = window_size(maximum=9)
    >>> Blur().values()
    {'WINDOW': 7}
    >>> Blur.parameters()[0].expectation
    'an odd whole number from 3 to 9'
    """

    def __post_init__(self) -> None:
        for each in self.parameters():
            object.__setattr__(self, each.name, each.checked(getattr(self, each.name)))

    @classmethod
    def parameters(cls) -> list[Parameter]:
        return [
            dataclasses.replace(field.metadata["parameter"], name=field.name)
            for field in dataclasses.fields(cls)
            if "parameter" in field.metadata
        ]

    def values(self) -> dict[str, Any]:
        """The parameters that are set, by their Processing names."""
        pairs = ((each.key, getattr(self, each.name)) for each in self.parameters())
        return {key: value for key, value in pairs if value is not None}
