"""Errors and warnings. Every message names the cause and the remedy."""


class DespeckleError(Exception):
    """The root of every error this package raises on purpose."""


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


class CancelledError(DespeckleError):
    """The user stopped the run."""


class DespeckleWarning(UserWarning):
    """A guess that may be wrong."""
