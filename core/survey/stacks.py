"""Survey a stack of bands: each one's role, scale and sample. Every tool starts from here.

1. Names set the optical bands, masks and angles apart, and formulas find ratios and copies.
2. Each other band is sampled, and judged by itself. Only this stage takes time, so it is threaded.
3. The bands are compared: an unnamed coherence is recognised, and guesses of scale are shared.
4. Each band gets its role, and the messages that explain it.
"""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..digest import Held, Note, say_once
from ..errors import EstimationError, InputError, InputWarning
from ..feedback import Feedback
from ..messages import Message
from ..options import InputOptions
from ..reading import labels
from ..reading.geometry import Window
from ..reading.sample import picked_evenly
from ..reading.scales import INTENSITY, STRETCHED
from ..reading.source import Source
from ..threads import map_in_order
from .band_models import check_shared_model
from .band_survey import Survey
from .coherence import Suspicion, coherence_warning, likeliest_backscatter, suspicion_of
from .opening import BandContext, ValueSample, copied_band, open_band, sample_band, scale_note
from .ratios import find_copies, find_ratios
from .roles import OTHER_NAME, Role, kinds_by_name
from .scale_decision import ScaleDecision
from .scene_noise import GivenNoise
from .shared_scale import Decisions, is_beyond_doubt, share_scale, share_stretch
from .stack_band import SampleSummary, StackBand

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


@dataclass(frozen=True)
class _Finding:
    """A band as it seems by itself. Its role is still open, and its scale not yet logged."""

    band: StackBand
    # None unless it may be backscatter.
    decision: ScaleDecision | None = None
    suspicion: Suspicion | None = None


class StackSurveyor:
    """For a tool that needs only some bands of a stack. No band is sampled twice in vain."""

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
        self._findings: dict[int, _Finding] = {}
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
        if not all(_needs_no_witness(self._findings[place]) for place in places):
            self._sample(picked_evenly(self.candidates, _MOST_WITNESSES))
        findings = self._compared(dict(sorted(self._findings.items())), places)
        roughness = {each.band.speckled for each in findings.values() if not each.band.error}
        bands = [self._with_role(findings[place], roughness) for place in places]
        return _with_advice(bands, self._options)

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
        return dataclasses.replace(alone.bands([0])[0], place=place)

    def _sample(self, places: Sequence[int]) -> None:
        fresh = [place for place in dict.fromkeys(places) if place not in self._findings]
        self._findings.update(zip(fresh, self._found([(place, None) for place in fresh])))

    def _found(self, tasks: Sequence[tuple[int, ScaleDecision | None]]) -> Iterator[_Finding]:
        """The finding for each place, in the scale that is imposed on it, if any."""
        if len(tasks) <= 1:
            return map(self._find, tasks)
        return map_in_order(self._find, tasks, self._options.threads, self._feedback)

    def _find(self, task: tuple[int, ScaleDecision | None]) -> _Finding:
        place, imposed = task
        source = self._sources[place]
        log = Held(self._feedback, self._thread)
        if place in self._kinds:
            return _Finding(self._kept(place, copied_band(source, self._kinds[place], log), log))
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
            unread = self._kept(place, copied_band(source, "unreadable", log), log)
            # The traceback would keep the sample alive.
            return _Finding(dataclasses.replace(unread, error=error.with_traceback(None)))
        if self._options.keeps_samples and decision and not is_beyond_doubt(decision):
            self._unsettled[place] = seen, notes
        examined = _examined(survey, self._options.examine) if survey.speckled else None
        band = dataclasses.replace(self._kept(place, survey, log), examined=examined)
        has_company = decision is not None and len(self._sources) > 1
        return _Finding(
            band, decision, suspicion_of(source.meta, seen.texture) if has_company else None
        )

    def _values_of(self, source: Source) -> tuple[ValueSample, list[Note]]:
        log = Held(self._feedback, self._thread)
        return sample_band(source, self._reading, log), log.notes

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

    def _compared(self, alone: dict[int, _Finding], wanted: Collection[int]) -> dict[int, _Finding]:
        """The findings once the bands have shared their evidence."""
        beside = self._backscatter_beside_suspects(alone)
        findings = dict(alone)
        for place in beside:
            suspicion = alone[place].suspicion
            if suspicion and suspicion.is_logarithmic:
                log = Held()
                survey = copied_band(self._sources[place], labels.COHERENCE, log)
                findings[place] = _Finding(self._kept(place, survey, log))

        own = {place: each.decision for place, each in findings.items() if each.decision}
        shared = {**own, **self._followed(own, findings)}
        for place, other in beside.items():
            if place in own and own[place].is_guess:
                is_overruled = own[place].scale not in (shared[place].scale, INTENSITY)
                if is_overruled or shared[place].scale != shared[other].scale:
                    warning = coherence_warning(shared[other].scale)
                    shared[place] = shared[place].with_warning(warning)

        overruled = [p for p in wanted if p in own and shared[p].scale != own[p].scale]
        for place in overruled:
            findings[place] = _Finding(_in_scale(findings[place].band, shared[place].scale))
        # The sample was converted in the wrong scale, so that is done again.
        again = [place for place in overruled if not findings[place].band.is_empty]
        findings.update(zip(again, self._found([(place, shared[place]) for place in again])))
        for place, decision in shared.items():
            findings[place] = dataclasses.replace(findings[place], decision=decision)
        return findings

    def _backscatter_beside_suspects(self, findings: dict[int, _Finding]) -> dict[int, int]:
        """For each band that could be coherence, the backscatter of its file and date."""
        groups: dict[Hashable, dict[int, Suspicion | None]] = {}
        for place, each in findings.items():
            if each.band.speckled:
                key = self._files[place], self.metas[place].acquisition.date
                groups.setdefault(key, {})[place] = each.suspicion
        beside = {}
        for group in groups.values():
            other = likeliest_backscatter(group)
            if findings[other].band.band.encoding.scale not in STRETCHED:
                suspects = [p for p, each in group.items() if each and p not in self._copies]
                beside.update({place: other for place in suspects if place != other})
        return beside

    def _followed(self, own: Decisions, findings: dict[int, _Finding]) -> Decisions:
        """New decisions for the bands that follow the others, or the band that they repeat."""
        by_roughness: dict[bool | None, Decisions] = {True: {}, False: {}, None: {}}
        for place, decision in own.items():
            band = findings[place].band
            if not band.meta.is_complex and place not in self._copies:
                by_roughness[None if band.is_empty else band.speckled][place] = decision
        # Smooth bands are ancillary, unless all are smooth, as after a filter.
        voters = by_roughness[True] or by_roughness[False]
        followed = share_scale(voters, tiny=by_roughness[None])
        polarisations = {place: self.metas[place].acquisition.polarisation for place in voters}
        followed.update(share_stretch({p: followed.get(p, own[p]) for p in voters}, polarisations))
        for place, (original, _) in self._copies.items():
            if place in own and original in own:
                followed[place] = followed.get(original, own[original])
        return followed

    def _with_role(self, finding: _Finding, roughness: Collection[bool | None]) -> StackBand:
        """`roughness` holds the values of `speckled` that occur in the stack."""
        band = finding.band
        ratio = self._ratios.get(band.place)
        if ratio is not None:
            note = Message(
                "It is the ratio of bands {top} and {bottom} ({formula}), so it is recomputed from "
                "the filtered bands.",
                top=self.metas[ratio.top].number,
                bottom=self.metas[ratio.bottom].number,
                formula=ratio.formula,
            )
            return dataclasses.replace(band, role=Role.RATIO, ratio=ratio).with_notes(Note(note))
        if band.error is not None:
            return dataclasses.replace(band, role=Role.ANCILLARY)
        if finding.decision is not None:
            band = self._with_scale_noted(band, finding.decision)
        if band.speckled is not False or band.meta.is_complex:
            return dataclasses.replace(band, copy=self._copies.get(band.place))
        return _without_speckle(band, roughness, band.place in self._kinds, self._options.is_clean)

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


def _needs_no_witness(finding: _Finding) -> bool:
    decision = finding.decision
    is_clear = decision is not None and is_beyond_doubt(decision) and finding.suspicion is None
    return is_clear and bool(finding.band.speckled)


def _without_speckle(
    band: StackBand, roughness: Collection[bool | None], is_named: bool, is_clean: bool
) -> StackBand:
    """It is ancillary beside backscatter. Alone, it is all that the user can have meant."""
    kind = band.band.encoding.kind
    if kind is None and band.is_empty and band.acquisition.polarisation:
        return band.with_notes(Note(Message("It has no valid pixel.")))
    has_backscatter = True in roughness or (kind is not None and None in roughness)
    if not (has_backscatter or is_named):
        if kind is None or is_clean:
            return band
        warning = Message(
            "This seems to be {kind}, not backscatter.", "set {SCALE} if that is wrong", kind=kind
        )
        return band.with_notes(Note(warning, InputWarning))
    if kind == OTHER_NAME:
        note = Message(
            "Other bands name a polarisation and this does not, so its values are copied.",
            "if it is backscatter, choose it in {BANDS}",
            "give it alone",
        )
    elif kind:
        note = Message("This is {kind}, not backscatter: its values are copied.", kind=kind)
    else:
        note = Message("No speckle here (an angle, a mask or empty): its values are copied.")
    return dataclasses.replace(band, role=Role.ANCILLARY).with_notes(Note(note))


def _with_advice(bands: list[StackBand], options: StackOptions) -> list[StackBand]:
    """Add the warnings about bands, or a noise model, that may not be the ones meant."""
    radar = [band for band in bands if band.speckled is not False]
    model_warnings = check_shared_model(options.given, {band.place: band.meta for band in radar})
    advised = []
    for band in bands:
        notes = [model_warnings[band.place]] if band.place in model_warnings else []
        if band.speckled and any(map(labels.names_ratio, band.meta.own_labels)):
            warning = Message(
                "Its name suggests a ratio, but it is not that of two other bands in this run. "
                "A ratio that is filtered alone comes out about 1 dB too high: filter both bands, "
                "then divide."
            )
            notes.append(Note(warning, InputWarning))
        if band.meta.was_despeckled and options.expects_speckle:
            warning = Message(
                "This layer was already despeckled, so little speckle is left to measure or "
                "remove. Pick the original layer instead."
            )
            band = dataclasses.replace(band, notes=(Note(warning, InputWarning), *band.notes))
        advised.append(band.with_notes(*notes))
    return advised
