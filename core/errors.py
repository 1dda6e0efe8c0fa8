"""Errors and warnings. The class is the kind, and every message names the cause and the remedy."""

from typing import Any

from .messages import Message, Text


class _WithMessage(Exception):
    def __init__(self, message: Text = "", *remedies: str, **values: Any) -> None:
        """The arguments are those of `Message.of`."""
        self.message = Message.of(message, *remedies, **values)
        super().__init__(str(self.message))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The ids of the parameters that it concerns or that would settle it, such as "LOOKS"."""
        return self.message.parameters


class DespeckleError(_WithMessage):
    """The root of every error this package raises on purpose.

    Attributes
    ----------
    parameters : tuple of str
        The ids of the parameters that it concerns. In Python they are spelt in lower case.
    """


class ParameterError(DespeckleError, ValueError):
    """A parameter is out of range or contradicts another."""


class InputError(DespeckleError, ValueError):
    """An input cannot be read, or is not something that can be filtered."""


class OutputError(DespeckleError):
    """An output cannot be written."""


class EstimationError(DespeckleError):
    """The image does not hold enough evidence for an estimate."""


class NoSpeckleError(EstimationError):
    """The image is empty, constant or smooth, so there is no speckle to measure."""


class OutOfMemoryError(DespeckleError, MemoryError):
    """There is too little memory for the work, or for its threads."""


class CancelledError(DespeckleError):
    """The user stopped the run."""


class DespeckleWarning(_WithMessage, UserWarning):
    """The root of every warning: the run goes on, but its result may not be what was meant.

    Attributes
    ----------
    parameters : tuple of str
        The ids of the parameters that would settle it. In Python they are spelt in lower case.
    """


class InputWarning(DespeckleWarning):
    """An input may not be what the method is meant for, or may have been read wrongly."""


class ScaleWarning(InputWarning):
    """Whether the values are intensity, amplitude or dB is uncertain."""


class NoiseWarning(DespeckleWarning):
    """The estimate of the noise is uncertain, or the noise is beyond the method."""


class GeometryWarning(DespeckleWarning):
    """The result may be misplaced on the map, or covers less than was asked for."""


class SystemWarning(DespeckleWarning):
    """The installation or the file system is at fault, not the data."""
