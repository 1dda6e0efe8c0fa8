"""Working buffers that a thread keeps from one tile to the next.

Most tiles are like the last. Setting the buffers and their matrix products up again would cost
about a tenth of the work, much of it in page faults. They are freed when the thread ends.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

Buffers = TypeVar("Buffers")
_this_thread = threading.local()


def reused(make: Callable[..., Buffers], *arguments: Any) -> Buffers:
    """`make(*arguments)`, or this thread's last result of `make` if the arguments are the same."""
    kept: dict[Callable, tuple[tuple, Any]] = vars(_this_thread).setdefault("kept", {})
    if make not in kept or kept[make][0] != arguments:
        # The old buffers go first, so that the two are never held at once.
        kept.pop(make, None)
        kept[make] = arguments, make(*arguments)
    buffers: Buffers = kept[make][1]
    return buffers
