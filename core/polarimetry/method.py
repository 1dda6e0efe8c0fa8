"""The polarimetric filter's settings, and the plan that they make of a survey."""

from dataclasses import dataclass

import numpy as np

from ..engine.kernel import Kernel
from ..engine.plan import Plan, record_text
from ..errors import InputWarning, NoSpeckleError
from ..parameters import Settings, choice, integer
from ..reading.geometry import Window
from ..survey.scene_noise import LOOKS_ONLY
from . import matrices, standard
from .automatic import automatic_kernel
from .reader import MatrixEncoding, MatrixReader
from .survey import MatrixSurvey

_WINDOW_KERNELS = {
    "boxcar": standard.boxcar_kernel,
    "refinedlee": standard.refined_lee_kernel,
    "leesigma": standard.lee_sigma_kernel,
    "idan": standard.idan_kernel,
}


@dataclass(frozen=True)
class Polarimetric(Settings):
    method: str = choice(
        {
            "auto": "Automatic",
            "boxcar": "Boxcar",
            "refinedlee": "Refined Lee",
            "leesigma": "Lee Sigma",
            "idan": "IDAN",
        },
        "Method",
        "Automatic smooths fields most, and keeps edges, targets and the mean power. The others "
        "are the standard filters.",
    )
    window: int = integer(
        7,
        "Window size",
        "Side of the square window, in pixels. IDAN's neighbourhoods grow to as many pixels as it "
        "holds, 200 at most. The automatic method needs none.",
        minimum=3,
        maximum=31,
        odd=True,
    )

    def plan(self, survey: MatrixSurvey) -> Plan:
        """Prepare the method for the surveyed scene, and log what it will do."""
        record: dict[str, float | str] = {"FILTER": "polarimetric", "METHOD": self.method}
        try:
            if self.method == "auto":
                kernel = automatic_kernel(survey)
            else:
                kernel = _WINDOW_KERNELS[self.method](survey, self.window)
                record["WINDOW"] = self.window
                if self.method != "boxcar":
                    record.update(survey.strongest.noise(LOOKS_ONLY).record)
            record.update(kernel.facts)
            survey.feedback.debug(record_text(record))
        except NoSpeckleError as error:
            survey.feedback.warn(InputWarning, "Left unchanged. {why}", why=error.message)
            kernel, record = Kernel(np.asarray, 0), {"FILTER": "none"}
        reader = survey.reader
        outputs = [None] * reader.count
        return _MatrixPlan(reader.bands, kernel, outputs, record, encoding=reader.encoding)


@dataclass(frozen=True)
class _MatrixPlan(Plan):
    """Its bands are the stored ones. Its kernel takes and returns one stack of elements."""

    encoding: MatrixEncoding = MatrixEncoding()

    def _read(self, window: Window, border: str) -> list[np.ndarray]:
        return [MatrixReader(self.sources, self.encoding).read(window, border)]

    def _finish(
        self, window: Window, results: list[np.ndarray], originals: list[np.ndarray]
    ) -> list[np.ndarray]:
        """Semi-definite matrices in the input's units, with the input's no-data."""
        elements = np.array(results, np.float32)
        kept = np.isnan(originals[0]) | ~np.isfinite(elements.sum(axis=0))
        if kept.any():
            np.copyto(elements, originals, where=kept)
        if results is not originals:
            matrices.make_semidefinite(elements)
        elements *= np.float32(1 / self.encoding.gain)
        return list(elements)
