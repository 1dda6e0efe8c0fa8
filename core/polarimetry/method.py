"""The polarimetric filter's settings, and the plan that they make of a survey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..engine.kernel import Kernel
from ..engine.plan import record_text
from ..errors import NoSpeckleError
from ..parameters import Settings, choice, integer
from . import standard
from .automatic import automatic_kernel
from .plan import MatrixPlan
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

    def plan(self, survey: MatrixSurvey) -> MatrixPlan:
        """Prepare the method for the surveyed scene, and log what it will do."""
        record: dict[str, float | str] = {"FILTER": "polarimetric", "METHOD": self.method}
        try:
            if self.method == "auto":
                kernel = automatic_kernel(survey)
            else:
                kernel = _WINDOW_KERNELS[self.method](survey, self.window)
                record["WINDOW"] = self.window
        except NoSpeckleError as error:
            survey.feedback.warn(f"Left unchanged. {error}")
            return MatrixPlan(survey.reader, Kernel(np.asarray, 0), {"FILTER": "none"})
        record.update({**survey.strongest.facts, **kernel.facts})
        survey.feedback.debug(record_text(record))
        return MatrixPlan(survey.reader, kernel, record)
