"""The channel through which a run reports, and learns that it was cancelled."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import DespeckleError, DespeckleWarning, EstimationError, InputError

_LOGGER = logging.getLogger("sar_despeckle")


class Feedback:
    """Reports through `logging` and `warnings`. Only the calling thread uses it."""

    def info(self, message: str) -> None:
        _LOGGER.info(message)

    def debug(self, message: str) -> None:
        """For the figures behind a guess, and the values in effect."""
        _LOGGER.debug(message)

    def warn(self, message: str) -> None:
        warnings.warn(message, DespeckleWarning, stacklevel=2)

    def progress(self, fraction: float) -> None:
        """Report how much of the work is done, from 0 to 1."""

    def check_cancelled(self) -> None:
        """Raise `CancelledError` if the run should stop."""

    def explain(self, error: DespeckleError) -> DespeckleError:
        """The error, saying which part of the run it concerns."""
        return error

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, EstimationError) as error:
            raise self.explain(error) from None


class Step(Feedback):
    """One of `count` equal parts of a run, whose messages start with `prefix`."""

    def __init__(self, parent: Feedback, index: int = 0, count: int = 1, prefix: str = "") -> None:
        self._parent, self._index, self._count, self._prefix = parent, index, count, prefix

    def info(self, message: str) -> None:
        self._parent.info(self._prefix + message)

    def debug(self, message: str) -> None:
        self._parent.debug(self._prefix + message)

    def warn(self, message: str) -> None:
        self._parent.warn(self._prefix + message)

    def progress(self, fraction: float) -> None:
        self._parent.progress((self._index + fraction) / self._count)

    def check_cancelled(self) -> None:
        self._parent.check_cancelled()

    def explain(self, error: DespeckleError) -> DespeckleError:
        return self._parent.explain(type(error)(self._prefix + str(error)))


class Quiet(Step):
    """For a trial whose findings are not the run's: they go to the debug lines."""

    def info(self, message: str) -> None:
        self.debug(message)

    def warn(self, message: str) -> None:
        self.debug(message)
