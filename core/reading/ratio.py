"""A band that was computed from two others of its stack."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .scales import DB, INTENSITY, LINEAR_SCALES

FORMULAS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "a / b": lambda a, b: a / b,
    "a - b": lambda a, b: a - b,
    "10 log10(a / b)": lambda a, b: 10 * np.log10(a / b),
    "20 log10(a / b)": lambda a, b: 20 * np.log10(a / b),
    "10^((a - b) / 10)": lambda a, b: 10 ** ((a - b) / 10),
}


@dataclass(frozen=True)
class Ratio:
    """One of `FORMULAS`, and the places of a and b in the stack."""

    top: int
    bottom: int
    formula: str

    def scale(self, operands: str) -> str | None:
        """Its own scale, given theirs. None if it is no ratio of powers, as dB over dB is not."""
        if operands in LINEAR_SCALES:
            return DB if "log10" in self.formula else operands if "/" in self.formula else None
        by_formula = {"a - b": DB, "10^((a - b) / 10)": INTENSITY}
        return by_formula.get(self.formula) if operands == DB else None
