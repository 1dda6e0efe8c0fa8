"""The bands of a stack share their evidence: one whose scale is a guess follows the others.

Bands that state their scale, or show it beyond doubt, decide for the rest. Without any, the
majority does. Odds are not multiplied: the dates show the same ground, and so err together.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from statistics import median_high

from ..messages import Message
from ..reading.scales import DB, STRETCHED, scale_name
from .scale_decision import CLEAR_ODDS, OVERWHELMING_ODDS, ScaleDecision

Decisions = dict[int, ScaleDecision]

_REASON = "the bands point to that when taken together"


def is_beyond_doubt(decision: ScaleDecision) -> bool:
    """Whether no other band could overrule it."""
    return not any(_is_possible(scale, decision) for scale in _rivals(decision))


def share_scale(measured: Decisions, tiny: Decisions) -> Decisions:
    """New decisions, by place, for the bands that follow the others.

    `tiny` bands have too few pixels to vote.
    """
    followed: Decisions = {}
    # Bands that clearly have another scale than the leading one then vote among themselves.
    voters = dict(measured)
    while len(voters) > 1:
        leading = _leading(voters)
        members = {place: own for place, own in voters.items() if _joins(own, leading)}
        overruled = [
            p for p, own in members.items() if _family(own.scale) != _family(leading.scale)
        ]
        followed.update(dict.fromkeys(overruled, leading))
        # The bands in doubt then all give the same reason, and any warning comes once.
        if overruled or leading.warning is None:
            followed.update({p: leading for p, own in members.items() if _is_in_doubt(own)})
        voters = {place: own for place, own in voters.items() if place not in members}
    if measured:
        leading = _leading(measured)
        followed.update({place: leading for place, own in tiny.items() if own.is_guess})
    return followed


def share_stretch(decisions: Decisions, polarisations: Mapping[int, str]) -> Decisions:
    """New decisions for stretched bands whose span is not the usual one of their polarisation."""
    groups: dict[tuple[str, int], Decisions] = {}
    for place, own in decisions.items():
        if own.scale in STRETCHED and own.is_guess:
            groups.setdefault((polarisations[place], STRETCHED[own.scale].top), {})[place] = own
    followed: Decisions = {}
    for group in groups.values():
        ((scale, count),) = Counter(own.scale for own in group.values()).most_common(1)
        usual = next(own for own in group.values() if own.scale == scale)
        # Two unnamed bands may be two polarisations, each with a stretch of its own.
        if count > 1:
            followed.update({place: usual for place, own in group.items() if own.scale != scale})
    return followed


def _leading(voters: Decisions) -> ScaleDecision:
    """The scale of most of the bands, with a warning if they leave it in doubt."""
    # A label that its band's noise speaks against must not decide for the others.
    certain = [
        own
        for own in voters.values()
        if is_beyond_doubt(own) and (own.warning is None or own.scale in STRETCHED)
    ]
    deciding = certain or list(voters.values())

    def support(scale: str) -> tuple[int, float]:
        votes = sum(_family(own.scale) == scale for own in deciding)
        return votes, sum(_share(scale, own) for own in deciding)

    family = max(sorted({_family(own.scale) for own in deciding}), key=support)
    agreeing = [own for own in deciding if _family(own.scale) == family]
    first = agreeing[0]
    if first.scale in STRETCHED:
        return first
    decision = ScaleDecision(first.scale, _REASON)
    rivals = {scale for own in voters.values() for scale in (*own.odds, _family(own.scale))}
    rivals.discard(family)
    if certain:
        # Only a band in another scale that the followers could have too leaves a doubt.
        guesses = [own for own in voters.values() if not is_beyond_doubt(own)]
        rivals &= {_family(own.scale) for own in certain}
        rivals = {scale for scale in rivals if any(_is_possible(scale, own) for own in guesses)}
    else:
        rivals = {scale for scale in rivals if _typical_odds(family, scale, deciding) < CLEAR_ODDS}
    if not rivals:
        return decision
    other = scale_name(max(sorted(rivals), key=support))
    return decision.with_warning(
        Message("It could also be {other}.", "set {SCALE} if it is", other=other)
    )


def _joins(own: ScaleDecision, leading: ScaleDecision) -> bool:
    family = _family(leading.scale)
    return _family(own.scale) == family or _is_possible(family, own)


def _is_in_doubt(decision: ScaleDecision) -> bool:
    return any(_odds(decision.scale, scale, decision) < CLEAR_ODDS for scale in _rivals(decision))


def _family(scale: str) -> str:
    """The odds do not tell true dB from stretched dB."""
    return DB if scale in STRETCHED else scale


def _rivals(decision: ScaleDecision) -> list[str]:
    return [scale for scale in decision.odds if scale != _family(decision.scale)]


def _share(scale: str, decision: ScaleDecision) -> float:
    """How probable the band's own evidence makes `scale`."""
    return (decision.odds or {_family(decision.scale): 1.0}).get(_family(scale), 0.0)


def _odds(scale: str, rival: str, decision: ScaleDecision) -> float:
    return _share(scale, decision) / max(_share(rival, decision), 1e-30)


def _typical_odds(scale: str, rival: str, decisions: list[ScaleDecision]) -> float:
    return median_high(_odds(scale, rival, own) for own in decisions)


def _is_possible(scale: str, decision: ScaleDecision) -> bool:
    return _odds(decision.scale, scale, decision) < OVERWHELMING_ODDS
