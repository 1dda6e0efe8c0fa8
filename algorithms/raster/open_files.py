"""Keep only some of a run's rasters open, since a process may have only so many open files."""

from __future__ import annotations

import threading
from collections.abc import Callable

# macOS allows a process 256 open files, and QGIS has some dozens of its own. A batch of a series
# reads 32 dates, and two batches may be under way.
_MOST_OPEN = 64


class OpenFiles:
    """Closes the rasters that have been idle for longest. They open again when they are read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # Each open raster's function for closing it, with the one that was used last at the end.
        self._closers: dict[Callable[[], None], None] = {}

    def note_use(self, close: Callable[[], None]) -> None:
        """Call this with no raster locked, since closing waits for another thread's read."""
        with self._lock:
            self._closers.pop(close, None)
            self._closers[close] = None
            idle = list(self._closers)[:-_MOST_OPEN]
            for each in idle:
                del self._closers[each]
        for each in idle:
            each()
