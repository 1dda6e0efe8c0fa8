"""Keep glibc's allocator from wasting time or memory on a long run of temporary arrays.

numpy's temporaries cannot be given buffers to reuse. This calls no `mallopt`, but does move glibc's
adaptive threshold, as freeing any large array does. Other allocators are unaffected.
"""

from __future__ import annotations

import ctypes
import sys
import threading

import numpy as np

# Just under the largest block that glibc will serve from a heap. Two fill one of a thread's heaps.
_LARGE_BLOCK = 30 << 20
_HEAPS_KEPT = 3
# Too large for the caches of numpy and glibc, which would never free it.
_PIN_BYTES = 4096
_this_thread = threading.local()


def keep_freed_memory() -> None:
    """Keep this thread's freed arrays from going back to the system, to be faulted in again.

    Freeing one large block raises the threshold for that to the block's size. A thread's last heap
    is also unmapped whenever it is empty, so a small block stays in it until the thread ends.
    """
    if sys.platform == "linux":
        np.empty(_LARGE_BLOCK, np.uint8)
        pin = [np.empty(_LARGE_BLOCK, np.uint8) for _ in range(2 * _HEAPS_KEPT - 1)].pop()
        pin.resize(_PIN_BYTES, refcheck=False)
        _this_thread.pin = pin


def return_freed_memory() -> None:
    """Over a long run the heaps fragment, and would hold on to hundreds of megabytes."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    if trim is not None:
        trim(0)
