"""The scale that a band is read in, with the reason and any doubt."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

from ..messages import Message, Text
from ..reading.scales import scale_name

# Odds from which a guess needs no warning, and from which the values speak against a label.
# Higher odds would warn of more right guesses; tools/calibrate counts both kinds of mistake.
CLEAR_ODDS = 7.0
OVERWHELMING_ODDS = 100.0


@dataclass(frozen=True)
class ScaleDecision:
    scale: str
    reason: Text
    # Why it may be wrong, and what settles it.
    warning: Message | None = None
    # The evidence, if the scale was guessed from the noise.
    figures: str = ""
    # For a guess, the probability of each scale. dB stands for any logarithmic one.
    odds: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @property
    def is_guess(self) -> bool:
        return bool(self.figures)

    @property
    def message(self) -> Message:
        read = Message("Read as {name}: {why}.", name=scale_name(self.scale), why=self.reason)
        return Message("{read} {but}", read=read, but=self.warning) if self.warning else read

    def with_warning(self, warning: Message) -> ScaleDecision:
        return dataclasses.replace(self, warning=warning)
