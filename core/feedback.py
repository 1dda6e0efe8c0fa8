"""The channel through which a run reports, and learns that it was cancelled."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .errors import DespeckleError, DespeckleWarning, EstimationError, InputError
from .messages import Message, Text

_LOGGER = logging.getLogger("sar_despeckle")
_CORE_PREFIX = __name__.rpartition(".")[0] + "."

WarningKind = type[DespeckleWarning]


class Feedback:
    """Reports through `logging` and `warnings`. Only the calling thread uses it.

    `info` and `warn` take a message as an error does: see `Message.of`. Both pass it to `say`,
    which a subclass overrides.
    """

    def info(self, message: Text, /, *remedies: str, **values: Any) -> None:
        self.say(Message.of(message, *remedies, **values), None)

    def warn(self, kind: WarningKind, message: Text, /, *remedies: str, **values: Any) -> None:
        self.say(Message.of(message, *remedies, **values), kind)

    def debug(self, message: Text) -> None:
        """For the figures behind a guess, and the values in effect."""
        _LOGGER.debug("%s", message)

    def say(self, message: Message, kind: WarningKind | None) -> None:
        """Pass on a warning of that `kind`, or without one a note."""
        if kind is None:
            _LOGGER.info("%s", message)
            return
        # Warn at the caller's line, every time: `warnings.warn` would drop a loop's repeats.
        frame = inspect.currentframe()
        while frame and frame.f_globals.get("__name__", "").startswith(_CORE_PREFIX):
            frame = frame.f_back
        place = (frame.f_code.co_filename, frame.f_lineno) if frame else (__file__, 0)
        module = frame.f_globals.get("__name__", "__main__") if frame else __name__
        warnings.warn_explicit(kind(message), kind, *place, module, registry=None)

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

    def debug(self, message: Text) -> None:
        self._parent.debug(self._prefixed(message))

    def say(self, message: Message, kind: WarningKind | None) -> None:
        self._parent.say(self._prefixed(message), kind)

    def progress(self, fraction: float) -> None:
        self._parent.progress((self._index + fraction) / self._count)

    def check_cancelled(self) -> None:
        self._parent.check_cancelled()

    def explain(self, error: DespeckleError) -> DespeckleError:
        return self._parent.explain(type(error)(self._prefixed(error.message)))

    def _prefixed(self, message: Text) -> Message:
        return Message.of(message).prefixed(self._prefix)


class Quiet(Step):
    """For a trial whose findings are not the run's: they go to the debug lines."""

    def say(self, message: Message, kind: WarningKind | None) -> None:
        self.debug(message)


class Silent(Quiet):
    """For a survey that the run will repeat, and report then."""

    def debug(self, message: Text) -> None:
        pass
