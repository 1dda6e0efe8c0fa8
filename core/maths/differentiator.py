"""Selesnick's maximally flat low-pass differentiator."""

from __future__ import annotations

import numpy as np


def low_pass_differentiator(narrowness: int, flatness: int) -> np.ndarray:
    """The impulse response for K = `narrowness` and M = `flatness`."""
    k = narrowness
    weights = [2.0, k + 1 / 3]
    for n in range(2, flatness + 1):
        first = (8 * n * n + 4 * k * n - 10 * n - k + 3) * weights[n - 1]
        weights.append((first - (2 * n + k - 3) ** 2 * weights[n - 2]) / (2 * n * (2 * n + 1)))
    response: np.ndarray = np.zeros(2 * flatness + 1)
    term: np.ndarray = np.ones(1)
    for n in range(flatness + 1):
        response += weights[n] * np.pad(term, flatness - n)
        term = np.convolve(term, [-0.25, 0.5, -0.25])
    for _ in range(k):
        response = np.convolve(response, [0.5, 0.5])
    return np.convolve(response, [0.5, -0.5])
