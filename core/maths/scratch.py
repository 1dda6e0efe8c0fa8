"""Large work arrays that a thread keeps from tile to tile, and frees when it ends."""

from __future__ import annotations

import math
import threading

import numpy as np

_this_thread = threading.local()


def scratch(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """A float32 array with stale values. It is overwritten when `name` is next asked for."""
    kept, size = vars(_this_thread), math.prod(shape)
    if name not in kept or kept[name].size < size:
        kept.pop(name, None)
        kept[name] = np.empty(size, np.float32)
    return np.asarray(kept[name][:size].reshape(shape))


def release_scratch() -> None:
    """Free this thread's arrays, before a long step that needs the room."""
    vars(_this_thread).clear()
