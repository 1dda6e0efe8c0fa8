"""The bounded thread pool that works through tiles."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures import TimeoutError as StillRunning
from typing import TypeVar

from ..errors import OutOfMemoryError
from ..feedback import Feedback

Item = TypeVar("Item")
Result = TypeVar("Result")
# How soon a cancel is noticed.
_POLL_SECONDS = 0.1
# A shorter run is over before a forecast could help.
_LONG_RUN_SECONDS = 5.0


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_tiles(
    work: Callable[[Item], Result],
    windows: Sequence[Item],
    threads: int | None,
    feedback: Feedback,
) -> Iterator[tuple[Item, Result]]:
    """Yield `work` of each window, in order, with only a few tiles in memory at a time."""
    workers = threads or available_threads()
    start, is_forecast = time.monotonic(), False
    pending: deque[Future[Result]] = deque()
    submitted = 0
    pool = ThreadPoolExecutor(workers, thread_name_prefix="despeckle")
    try:
        for done, window in enumerate(windows, start=1):
            while submitted < len(windows) and len(pending) < 2 * workers + 2:
                pending.append(_submitted(pool, work, windows[submitted]))
                submitted += 1
            yield window, _wait_for(pending.popleft(), feedback)
            feedback.progress(done / len(windows))
            if not is_forecast and done % workers == 0:
                is_forecast = _forecast(time.monotonic() - start, done / len(windows), feedback)
    except MemoryError:
        raise out_of_memory() from None
    finally:
        # A cancel must not wait for a slow tile. Workers only read, so they can run out unseen.
        pool.shutdown(wait=False, cancel_futures=True)


def out_of_memory() -> OutOfMemoryError:
    return OutOfMemoryError("Out of memory.", "set fewer {THREADS}", "close other programs")


def _submitted(
    pool: ThreadPoolExecutor, work: Callable[[Item], Result], window: Item
) -> Future[Result]:
    try:
        return pool.submit(work, window)
    except RuntimeError as error:
        # This is how Python says that there is no room for another thread's stack.
        raise MemoryError from error


def _wait_for(future: Future[Result], feedback: Feedback) -> Result:
    while True:
        feedback.check_cancelled()
        try:
            return future.result(_POLL_SECONDS)
        except StillRunning:
            if future.done():
                return future.result()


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
