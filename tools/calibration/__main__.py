"""Score the noise estimator and the detection of scale on simulated scenes, and on real crops.

The crops need the data folder (docs/data.md). With the default seed, count and kinds, the tables of
scenes also go into docs/.
"""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from measure.common import DATA, markdown, publish

from .crops import crop_trials
from .rules import NOISE_RULES, SCALE_RULES, Rule, watching
from .scenes import Scene, scenes
from .trials import Outcome, Trial, noise_trials, scale_trials

_SEED, _COUNT = 0, 15
# A smaller change in a scene's penalty is not counted as worse or better.
_NOTICEABLE = 0.05


def _simulated(trials: Callable[[Scene, int], Iterator[Trial]]) -> Callable:
    def all_trials(seed: int, count: int, kinds: str) -> Iterator[Trial]:
        for scene in scenes(seed, count, kinds):
            yield from trials(scene, seed)

    return all_trials


_PARTS = {
    "noise": (_simulated(noise_trials), NOISE_RULES),
    "scale": (_simulated(scale_trials), SCALE_RULES),
    "crops": (crop_trials, NOISE_RULES),
}


class _Scores:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self.outcomes: dict[str, list[Outcome]] = defaultdict(list)
        # For each rule, how much each scene's penalty rises when it is switched off.
        self.changes: dict[Rule, list[float]] = {rule: [] for rule in rules}

    def add(self, trial: Trial) -> None:
        with watching(self.changes) as acted:
            outcome = trial.run()
        self.outcomes[trial.group].append(outcome)
        for rule in acted:
            with rule.switched_off():
                self.changes[rule].append(trial.run().penalty - outcome.penalty)

    def by_group(self) -> tuple[list[str], list[list[object]]]:
        everything = [each for outcomes in self.outcomes.values() for each in outcomes]
        rows: list[list[object]] = []
        for group, outcomes in [*sorted(self.outcomes.items()), ("All", everything)]:
            answers = [(each.is_right, each.is_warned) for each in outcomes]
            columns = (True, False), (True, True), (False, True), (False, False)
            rows.append([group, *map(answers.count, columns)])
        return ["Scenes", "Right", "Right, warned", "Wrong, warned", "Wrong, no warning"], rows

    def by_rule(self) -> tuple[list[str], list[list[object]]]:
        rows: list[list[object]] = []
        for rule, changes in self.changes.items():
            worse, better = (sum(sign * each > _NOTICEABLE for each in changes) for sign in (1, -1))
            rows.append([rule.what, worse, better, float(sum(changes))])
        return ["Rule switched off", "Scenes worse", "Scenes better", "Rise in penalty"], rows


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("tools/calibrate", description=__doc__)
    parser.add_argument("--only", choices=_PARTS, help="score only this part")
    parser.add_argument(
        "--rules",
        nargs="?",
        const=".",
        metavar="PATTERN",
        help="also switch off in turn each rule, or those whose words or code match",
    )
    parser.add_argument("--kinds", default="", metavar="PATTERN", help="only scenes of these kinds")
    parser.add_argument("--seed", type=int, default=_SEED)
    parser.add_argument("--count", type=int, default=_COUNT, help="of each kind or real scene")
    return parser.parse_args()


def main() -> None:
    options = _options()
    for name in [options.only] if options.only else _PARTS:
        if name == "crops" and not options.only and not DATA.exists():
            print(f"\nThe real crops are skipped, since {DATA} is missing.")
            continue
        trials, rules = _PARTS[name]
        score = _Scores([rule for rule in rules if options.rules and rule.matches(options.rules)])
        for trial in trials(options.seed, options.count, options.kinds):
            score.add(trial)
        tables = {f"calibration-{name}": score.by_group()}
        if options.rules:
            tables[f"calibration-{name}-rules"] = score.by_rule()
        for title, table in tables.items():
            if (options.seed, options.count, options.kinds) == (_SEED, _COUNT, ""):
                publish(title, *table)
            else:
                print(f"\n{title}\n{markdown(*table)}")


warnings.simplefilter("ignore")
main()
