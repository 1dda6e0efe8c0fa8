"""Work through tiles on the thread pool, with progress and a forecast of the time."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from ..feedback import Feedback
from ..threads import Item, Result, available_threads, map_in_order

# A shorter run is over before a forecast could help.
_LONG_RUN_SECONDS = 5.0


def map_tiles(
    work: Callable[[Item], Result],
    windows: Sequence[Item],
    threads: int | None,
    feedback: Feedback,
) -> Iterator[tuple[Item, Result]]:
    """Yield `work` of each window, in order, with only a few tiles in memory at a time."""
    workers = threads or available_threads()
    start = time.monotonic()
    is_forecast = False
    with closing(map_in_order(work, windows, workers, feedback)) as results:
        for done, (window, result) in enumerate(zip(windows, results), start=1):
            yield window, result
            feedback.progress(done / len(windows))
            if not is_forecast and done % workers == 0:
                is_forecast = _forecast(time.monotonic() - start, done / len(windows), feedback)


def _forecast(elapsed: float, share_done: float, feedback: Feedback) -> bool:
    """Log the expected time of a long run, from its first tiles. True if it did."""
    is_long = elapsed >= 1 and elapsed / share_done >= _LONG_RUN_SECONDS
    if is_long:
        feedback.info(f"Expected time: about {duration_text(elapsed / share_done)}.")
    return is_long


def duration_text(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
