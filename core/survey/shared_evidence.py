"""Compare the bands of a stack, once each has been judged by itself.

An unnamed coherence shows only beside backscatter, and a guess of scale follows the other bands.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from ..reading.scales import INTENSITY, STRETCHED
from .coherence import Suspicion, coherence_warning, likeliest_backscatter
from .scale_decision import ScaleDecision
from .shared_scale import Decisions, is_beyond_doubt, share_scale, share_stretch
from .stack_band import Copy, StackBand


@dataclass(frozen=True)
class Finding:
    """A band as it seems by itself. Its role is still open, and its scale not yet logged."""

    band: StackBand
    # None unless it may be backscatter.
    decision: ScaleDecision | None = None
    # Set if it could be coherence.
    suspicion: Suspicion | None = None

    @property
    def is_settled(self) -> bool:
        """Whether it is backscatter of this scale, whatever the other bands are."""
        is_clear = self.decision is not None and is_beyond_doubt(self.decision)
        return is_clear and bool(self.band.speckled) and self.suspicion is None


def compare_bands(
    findings: Mapping[int, Finding], files: Sequence[Hashable], copies: Mapping[int, Copy]
) -> tuple[set[int], Decisions]:
    """The places of the bands that are coherence, and the scales of all that may be backscatter."""
    beside = _backscatter_beside_suspects(findings, files, copies)
    coherences = set()
    own = {}
    for place, finding in findings.items():
        if place in beside and finding.suspicion and finding.suspicion.is_logarithmic:
            coherences.add(place)
        elif finding.decision is not None:
            own[place] = finding.decision

    shared = {**own, **_followers(own, findings, copies)}
    for place, other in beside.items():
        if place in own and own[place].is_guess:
            # Coherence never passes for intensity.
            was_overruled = own[place].scale not in (shared[place].scale, INTENSITY)
            if was_overruled or shared[place].scale != shared[other].scale:
                shared[place] = shared[place].with_warning(coherence_warning(shared[other].scale))
    return coherences, shared


def _backscatter_beside_suspects(
    findings: Mapping[int, Finding], files: Sequence[Hashable], copies: Mapping[int, Copy]
) -> dict[int, int]:
    """For each band that could be coherence, the place of the backscatter of its file and date."""
    groups: dict[Hashable, dict[int, Suspicion | None]] = {}
    for place, finding in findings.items():
        if finding.band.speckled and place not in copies:
            key = files[place], finding.band.acquisition.date
            groups.setdefault(key, {})[place] = finding.suspicion
    beside = {}
    for group in groups.values():
        other = likeliest_backscatter(group)
        # Stretched dB lies between 0 and 1 too, so beside it nothing can be told.
        if findings[other].band.scale not in STRETCHED:
            beside.update({place: other for place in group if group[place] and place != other})
    return beside


def _followers(
    own: Decisions, findings: Mapping[int, Finding], copies: Mapping[int, Copy]
) -> Decisions:
    """New decisions for the bands that follow the others, or the band that they repeat."""
    speckled: Decisions = {}
    smooth: Decisions = {}
    tiny: Decisions = {}
    for place, decision in own.items():
        band = findings[place].band
        if band.meta.is_complex or place in copies:
            continue
        if band.speckled is None or band.is_empty:
            tiny[place] = decision
        elif band.speckled:
            speckled[place] = decision
        else:
            smooth[place] = decision
    # Smooth bands are ancillary, unless all are smooth, as after a filter.
    voters = speckled or smooth
    followers = share_scale(voters, tiny)
    decided = {place: followers.get(place, own[place]) for place in voters}
    polarisations = {place: findings[place].band.acquisition.polarisation for place in voters}
    followers.update(share_stretch(decided, polarisations))
    for place, (original, _) in copies.items():
        if place in own and original in own:
            followers[place] = followers.get(original, own[original])
    return followers
