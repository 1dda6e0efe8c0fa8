"""The bounded thread pool that works through tiles and bands."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures import TimeoutError as StillRunning
from typing import TypeVar

from .errors import OutOfMemoryError
from .feedback import Feedback

Item = TypeVar("Item")
Result = TypeVar("Result")
# How soon a cancel is noticed.
_POLL_SECONDS = 0.1


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_in_order(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int | None, feedback: Feedback
) -> Generator[Result, None, None]:
    """Yield `work` of each item, with only a few results in memory at a time.

    `feedback` is only asked whether the run was cancelled.
    """
    workers = threads or available_threads()
    pending: deque[Future[Result]] = deque()
    submitted = 0
    pool = ThreadPoolExecutor(workers, thread_name_prefix="despeckle")
    try:
        for _ in items:
            while submitted < len(items) and len(pending) < 2 * workers + 2:
                pending.append(_submitted(pool, work, items[submitted]))
                submitted += 1
            yield _wait_for(pending.popleft(), feedback)
    except MemoryError:
        raise out_of_memory() from None
    finally:
        # A cancel must not wait for a slow tile. Workers only read, so they can run out unseen.
        pool.shutdown(wait=False, cancel_futures=True)


def out_of_memory() -> OutOfMemoryError:
    return OutOfMemoryError("Out of memory.", "set fewer {THREADS}", "close other programs")


def _submitted(
    pool: ThreadPoolExecutor, work: Callable[[Item], Result], item: Item
) -> Future[Result]:
    try:
        return pool.submit(work, item)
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
