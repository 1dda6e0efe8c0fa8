"""Survey a stack of bands: each one's role, scale and sample. Every tool starts from here.

1. Names set optical bands, masks and angles apart (`roles`), and formulas find `ratios`.
2. Each other band is sampled, and judged by itself (`opening`). This takes time, so it is threaded.
3. The bands are compared, and guesses of scale follow the others (`shared_evidence`).
4. Each band gets its role, and the messages that explain it (`verdicts`).
"""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..digest import Held, Note, say_once
from ..errors import EstimationError, InputError
from ..feedback import Feedback
from ..options import InputOptions
from ..reading import labels
from ..reading.geometry import Window
from ..reading.sample import picked_evenly
from ..reading.source import Source
from ..threads import map_in_order
from .band_survey import Survey
from .coherence import suspicion_of
from .opening import BandContext, ValueSample, copied_band, open_band, sample_band, scale_note
from .ratios import find_copies, find_ratios
from .roles import Role, kinds_by_name
from .scale_decision import ScaleDecision
from .scene_noise import GivenNoise
from .shared_evidence import Finding, compare_bands
from .shared_scale import is_beyond_doubt
from .stack_band import SampleSummary, StackBand
from .verdicts import as_ratio, with_advice, without_speckle

# If only some bands are wanted and they are in doubt, so many of the stack are asked too.
_MOST_WITNESSES = 24
_RATIO = "a ratio"


@dataclass(frozen=True)
class StackOptions:
    """What a tool knows of its stack, and what it wants of the survey."""

    given: GivenNoise = dataclasses.field(default_factory=GivenNoise)
    # For each band, what messages call it, and which file or variable it is of. By default they
    # are numbered, and all of one file.
    names: Sequence[str] = ()
    files: Sequence[Hashable] = ()
    # The places of the bands that the user picked. Their names alone do not exclude them.
    chosen: Collection[int] = ()
    threads: int | None = None
    # If not, memory does not grow with the bands, and `StackBand.survey` reads its sample again.
    keeps_samples: bool = True
    # Runs on a worker thread while the sample of a band with speckle is at hand. What it returns
    # is `StackBand.examined`, or None if it raises `EstimationError`.
    examine: Callable[[Survey], Any] | None = None
    # Whether a band that is on record as despeckled earns a warning.
    expects_speckle: bool = True
    # Whether any roughness is the scene's own, as in a clean image that is to get speckle.
    is_clean: bool = False


def survey_stack(
    sources: Sequence[Source], options: InputOptions, feedback: Feedback, **stack_options: Any
) -> list[StackBand]:
    """Survey every band, and log what was found. The keywords are those of `StackOptions`."""
    surveyor = StackSurveyor(sources, options, feedback, StackOptions(**stack_options))
    return reported(surveyor.bands(range(len(sources))), feedback)


def reported(bands: list[StackBand], feedback: Feedback) -> list[StackBand]:
    """Log the bands' notes, and raise the first error among them."""
    for band in bands:
        if band.error is not None:
            say_once([(band.name, band.notes)], feedback)
            raise band.log(feedback).explain(band.error)
    say_once([(band.name, band.notes) for band in bands], feedback)
    return bands


def first_backscatter(stack: Sequence[StackBand]) -> StackBand:
    """The band that a tool for one band takes if none is chosen."""
    return next((band for band in stack if band.may_be_meant), stack[0])


class StackSurveyor:
    """Samples the bands of a stack as they are asked for, since a tool may need only some."""

    def __init__(
        self,
        sources: Sequence[Source],
        reading: InputOptions,
        feedback: Feedback,
        options: StackOptions,
    ) -> None:
        self._sources = sources
        self._reading = reading
        self._feedback = feedback
        self._options = options
        self._thread = threading.get_ident()
        self.metas = [source.meta for source in sources]
        self._names = options.names or _numbered(len(sources))
        self._files = options.files or [0] * len(sources)
        self._findings: dict[int, Finding] = {}
        self._is_cross_polar: dict[int, bool] = {}
        # The values of bands whose scale may yet be overruled, with what was said of them.
        self._unsettled: dict[int, tuple[ValueSample, list[Note]]] = {}
        # The dates of a series have the same windows, which are then held once.
        self._windows: dict[Window, Window] = {}

        self._kinds = kinds_by_name(self.metas, options.chosen)
        self._ratios = find_ratios(sources, self._files, self._kinds, reading, feedback)
        self._copies = find_copies(sources, self._files, reading, feedback)
        self._kinds.update(dict.fromkeys(self._ratios, _RATIO))
        self._unnamed = {
            place
            for place, meta in enumerate(self.metas)
            if labels.kind_named(meta.own_labels) is None
        }
        # The places of the bands that may be backscatter, as far as is known without a sample.
        self.candidates = sorted(self._unnamed - self._kinds.keys())

    def assume_polarisation(self, place: int, is_cross_polar: bool) -> None:
        """The user's word on a band that is yet to be sampled. It helps to tell the scale."""
        self._is_cross_polar[place] = is_cross_polar

    def bands(self, places: Sequence[int]) -> list[StackBand]:
        """The bands at these places. Nothing is logged or raised: see `reported`."""
        originals = [self._copies[place].original for place in places if place in self._copies]
        self._sample([*places, *originals])
        if not all(self._findings[place].is_settled for place in places):
            self._sample(picked_evenly(self.candidates, _MOST_WITNESSES))
        findings = self._compared(places)
        roughness = {each.band.speckled for each in findings.values() if not each.band.error}
        bands = [self._with_role(findings[place], roughness) for place in places]
        return with_advice(bands, self._options.given, self._options.expects_speckle)

    def first_backscatter(self) -> StackBand:
        """The first band that is backscatter with data, or else the first of all."""
        for place in self.candidates:
            (band,) = self.bands([place])
            if band.may_be_meant:
                return band
        return self.band_by_itself(0)

    def band_by_itself(self, place: int) -> StackBand:
        """For a tool that neither copies nor recomputes: any band is taken as if it stood alone."""
        (band,) = self.bands([place])
        if band.role is Role.BACKSCATTER or band.error is not None:
            return band
        options = dataclasses.replace(self._options, names=[band.name], files=(), chosen=[0])
        alone = StackSurveyor([self._sources[place]], self._reading, self._feedback, options)
        if place in self._is_cross_polar:
            alone.assume_polarisation(0, self._is_cross_polar[place])
        return dataclasses.replace(alone.bands([0])[0], place=place)

    def _sample(self, places: Sequence[int]) -> None:
        fresh = [place for place in dict.fromkeys(places) if place not in self._findings]
        self._findings.update(zip(fresh, self._found([(place, None) for place in fresh])))

    def _found(self, tasks: Sequence[tuple[int, ScaleDecision | None]]) -> Iterator[Finding]:
        """The finding for each place, in the scale that is imposed on it, if any."""
        if len(tasks) <= 1:
            return map(self._find, tasks)
        return map_in_order(self._find, tasks, self._options.threads, self._feedback)

    def _find(self, task: tuple[int, ScaleDecision | None]) -> Finding:
        """Sample one band, and judge it by itself. This runs on a worker thread."""
        place, imposed = task
        source = self._sources[place]
        if place in self._kinds:
            return Finding(self._copied(place, self._kinds[place]))
        log = Held(self._feedback, self._thread)
        context = BandContext(
            given=self._options.given,
            is_clean=self._options.is_clean,
            cross_polar=self._is_cross_polar.get(place),
            is_only_backscatter=self._unnamed <= {place},
            is_whole_raster=len(self._sources) == 1 and not self._options.chosen,
            scale=imposed,
        )
        try:
            seen, notes = self._unsettled.get(place) or self._values_of(source)
            log.notes.extend(notes)
            survey, decision = open_band(seen, self._reading, log, context)
        except InputError as error:
            unread = self._copied(place, "unreadable").with_notes(*log.notes)
            # The traceback would keep the sample alive.
            return Finding(dataclasses.replace(unread, error=error.with_traceback(None)))
        if self._options.keeps_samples and decision and not is_beyond_doubt(decision):
            self._unsettled[place] = seen, notes
        examined = _examined(survey, self._options.examine) if survey.speckled else None
        band = dataclasses.replace(self._kept(place, survey, log), examined=examined)
        has_company = decision is not None and len(self._sources) > 1
        return Finding(
            band, decision, suspicion_of(source.meta, seen.texture) if has_company else None
        )

    def _values_of(self, source: Source) -> tuple[ValueSample, list[Note]]:
        log = Held(self._feedback, self._thread)
        return sample_band(source, self._reading, log), log.notes

    def _copied(self, place: int, kind: str) -> StackBand:
        log = Held()
        return self._kept(place, copied_band(self._sources[place], kind, log), log)

    def _kept(self, place: int, survey: Survey, log: Held) -> StackBand:
        summary = SampleSummary.of(survey)
        summary = dataclasses.replace(
            summary, drawn=self._held_once(summary.drawn), filled=self._held_once(summary.filled)
        )
        return StackBand(
            place,
            self._names[place],
            Role.BACKSCATTER,
            survey.band,
            survey.speckled,
            survey.given,
            None,
            summary,
            survey.sample if self._options.keeps_samples else None,
            notes=tuple(log.notes),
        )

    def _held_once(self, windows: Sequence[Window]) -> tuple[Window, ...]:
        return tuple(self._windows.setdefault(window, window) for window in windows)

    def _compared(self, wanted: Sequence[int]) -> dict[int, Finding]:
        """All the findings, with those that are `wanted` corrected by the other bands' evidence."""
        findings = dict(sorted(self._findings.items()))
        coherences, decisions = compare_bands(findings, self._files, self._copies)
        for place in coherences:
            findings[place] = Finding(self._copied(place, labels.COHERENCE))
        overruled: list[tuple[int, ScaleDecision | None]] = []
        for place in wanted:
            if place not in decisions:
                continue
            band = findings[place].band
            decision = decisions[place]
            if band.scale != decision.scale and not band.is_empty:
                overruled.append((place, decision))
            findings[place] = Finding(_in_scale(band, decision.scale), decision)
        # Their samples were converted in the wrong scale, so that is done again.
        for finding in self._found(overruled):
            findings[finding.band.place] = finding
        return findings

    def _with_role(self, finding: Finding, roughness: Collection[bool | None]) -> StackBand:
        """`roughness` holds the values of `speckled` that occur in the stack."""
        band = finding.band
        ratio = self._ratios.get(band.place)
        if ratio is not None:
            return as_ratio(band, ratio, self.metas)
        if band.error is not None:
            return dataclasses.replace(band, role=Role.ANCILLARY)
        if finding.decision is not None:
            band = self._with_scale_noted(band, finding.decision)
        if band.speckled is not False or band.meta.is_complex:
            return dataclasses.replace(band, copy=self._copies.get(band.place))
        return without_speckle(band, roughness, band.place in self._kinds, self._options.is_clean)

    def _with_scale_noted(self, band: StackBand, decision: ScaleDecision) -> StackBand:
        if band.is_empty and len(self._sources) > 1:
            return band
        note, doubt = scale_note(decision, band.speckled, self._reading, band.meta)
        return dataclasses.replace(band, notes=(note, *band.notes), doubt=doubt)


def _numbered(count: int) -> list[str]:
    return [""] if count == 1 else [f"Band {number}" for number in range(1, count + 1)]


def _in_scale(band: StackBand, scale: str) -> StackBand:
    encoding = dataclasses.replace(band.band.encoding, scale=scale)
    return dataclasses.replace(band, band=dataclasses.replace(band.band, encoding=encoding))


def _examined(survey: Survey, examine: Callable[[Survey], Any] | None) -> Any:
    try:
        return examine(survey) if examine else None
    except EstimationError:
        return None
