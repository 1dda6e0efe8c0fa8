"""The rules of the estimator and of the detection of scale, and how to switch each one off."""

from __future__ import annotations

import contextlib
import importlib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any
from unittest import mock

from sar_despeckle.core.errors import DespeckleError


@dataclass(frozen=True)
class Rule:
    what: str
    # A function or a constant, as "module:name", where the module is within `core`.
    target: str
    # What stands in for it when the rule is off.
    stand_in: Any

    @property
    def place(self) -> tuple[Any, str]:
        """The module or class that holds the target, and its name there."""
        module, _, path = self.target.partition(":")
        owner = importlib.import_module(f"sar_despeckle.core.{module}")
        *classes, name = path.split(".")
        for each in classes:
            owner = getattr(owner, each)
        return owner, name

    def matches(self, pattern: str) -> bool:
        return bool(re.search(pattern, f"{self.what} {self.target}", re.IGNORECASE))

    def switched_off(self) -> contextlib.AbstractContextManager:
        return mock.patch.object(*self.place, self.stand_in)


@contextlib.contextmanager
def watching(rules: Iterable[Rule]) -> Iterator[set[Rule]]:
    """Collects the rules that act. A scene on which a rule does not act need not be run again."""
    acted = set()

    def watched(rule: Rule, function: Callable) -> Callable:
        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                result = function(*arguments, **keywords)
            except DespeckleError:
                acted.add(rule)
                raise
            without = rule.stand_in(*arguments, **keywords)
            if result is not without and not (isinstance(result, float) and result == without):
                acted.add(rule)
            return result

        return call

    with contextlib.ExitStack() as stack:
        for rule in rules:
            if callable(rule.stand_in):
                function = watched(rule, getattr(*rule.place))
                stack.enter_context(mock.patch.object(*rule.place, function))
            else:
                acted.add(rule)
        yield acted


def always(value: Any) -> Callable:
    return lambda *arguments: value


def unchanged(first: Any, *others: Any) -> Any:
    return first


_NO = always(False)
_YES = always(True)
_NONE = always(None)
_ONE = always(1.0)

FLOOR_RULES = (
    Rule("Seek a floor", "noise.estimator:fit_floor", _NONE),
    Rule("No floor from saturated ground", "noise.floor_levels:_unsaturated", unchanged),
    Rule("The variogram is a level too", "noise.floor_levels:Levels.with_level_of", unchanged),
    Rule("A floor against bright ground", "noise.floor_fit:_against_bright_ground", _NONE),
    Rule("The darkest ground is roughest", "noise.floor_fit:_darkest_is_roughest", _YES),
    Rule("A floor explains the darkest ground", "noise.floor_fit:_explains_darkest", _YES),
    Rule("Smooth ground lies above a floor", "noise.floor_fit:_shows_its_looks", _YES),
    Rule("Zeros confirm a floor", "noise.floor_signs:has_its_zeros", _NO),
    Rule("Log-skewness confirms a floor", "noise.floor_signs:is_skewed_dark", _NO),
    Rule("One of these must", "noise.floor_signs:is_skewed_dark", _YES),
    Rule("A floor may vary", "noise.floor_map:_differ", _NO),
    Rule("But only if regions differ", "noise.floor_map:_differ", _YES),
    Rule("A floor on dark ground alone", "noise.floor_fit:_on_dark_ground_alone", _NONE),
    Rule("It is rougher than usual", "noise.floor_fit:_is_too_rough", _YES),
    Rule("No level is smoother than usual", "noise.floor_fit:_has_smoother_level", _NO),
    Rule("Many zeros show a floor", "noise.floor_signs:is_cut_off", _NO),
    Rule("A dark tail shows a floor", "noise.floor_signs:has_dark_tail", _NO),
    Rule("On more than the darkest level", "noise.floor_signs:_dark_blocks", attrgetter("darkest")),
    Rule(
        "In most of those blocks",
        "noise.fine_texture:LogSkewness.share_of_most",
        lambda skewness, looks: skewness.share(looks),
    ),
    Rule("And not on bright ground", "noise.floor_signs:_is_skewed_too", _NO),
    Rule("Nearly the usual looks are no guess", "noise.floor_fit:_bears_out", _NO),
    Rule("No floor if additive noise does", "noise.estimator:is_additive", _NO),
)

NOISE_RULES = (
    *FLOOR_RULES,
    Rule("Leave out fine patterns", "noise.segmentation:_without_patterns", unchanged),
    Rule("Measure more blocks of a small image", "noise.segmentation:_topped_up", unchanged),
    Rule("Admit all flat blocks", "noise.speckle_fit:_with_all_flat_blocks", unchanged),
    Rule("Undo the choice's bias", "noise.speckle_fit:_without_selection_bias", unchanged),
    Rule("Larger blocks for long correlation", "noise.speckle_fit:_is_large_enough", _YES),
    Rule("Tilted correlation", "noise.variogram:_tilt", always(0.0)),
    Rule(
        "Texture's slope in the variogram",
        "noise.variogram:_line",
        lambda distance, height, sloping: (float(height.mean()), 0.0),
    ),
    Rule("Correct for a clipped dark end", "noise.clipping:is_clipped", _NO),
    Rule("Seek the flattest ground", "noise.estimator:fit_flattest", _NONE),
    Rule("Also level by level", "noise.flat_ground:_groups", lambda blocks: [blocks]),
    Rule("But not in pure speckle", "noise.flat_ground:_is_pure", _NO),
    Rule("Nor on a stretched slope", "noise.flat_ground:_is_stretched", _NO),
    Rule("Textured ground must gain more", "noise.flat_ground:_needed_gain", always(1.25)),
    Rule("Smoothest blocks, if uncertain", "noise.reliability:fit_smoothest", _NONE),
    Rule("A zone is more skewed", "noise.zone_search:_is_more_skewed", _YES),
    Rule("A zone is skewed like its looks", "noise.zone_search:_is_speckle", _YES),
    Rule("A zone may be large and apart", "noise.zone_search:_Group.is_large_and_apart", _NO),
    Rule("A zone may be plain speckle", "noise.zone_search:_is_plain_speckle", _NO),
    Rule("A zone must be one of these", "noise.zone_search:_Group.is_zone", _YES),
    Rule("Raise the looks for texture", "noise.reliability:_is_textured", _NO),
    Rule("Warn of little flat ground", "noise.reliability:_has_little_flat_ground", _NO),
)

SCALE_RULES = (
    Rule("Usual looks", "survey.plausibility:_usualness", _ONE),
    Rule("Linear speckle has a bright tail", "survey.plausibility:_upward_tail_fit", _ONE),
    Rule("Skewness fits the looks", "survey.plausibility:_skew_fit", _ONE),
    Rule("Exactly the shape of speckle", "survey.plausibility:_pure_speckle_fit", always(0.0)),
    Rule("Or that of filtered speckle", "survey.plausibility:_filtered_share", always(0.0)),
    Rule("Or that of denoised intensity", "survey.plausibility:_denoised_fit", always(0.0)),
    Rule("A calibrated level", "survey.value_evidence:level_likelihood", _ONE),
    Rule("The same noise at every level", "survey.plausibility:_growth_fit", _ONE),
    Rule("A usual range of levels", "survey.plausibility:_range_fit", _ONE),
    Rule("Perfect squares are intensity", "survey.value_evidence:_holds_squares", _NO),
    Rule("Negative pixels", "survey.value_signs:_has_negative_patch", _NO),
    Rule("Negative pixels clipped to zero", "survey.value_signs:_has_clipped_negatives", _NO),
    Rule("Negative areas are dB", "survey.value_signs:_has_negative_ground", _NO),
    Rule("Refuse a complex part", "survey.value_signs:refuse_complex_part", _NONE),
    Rule("dB does not lie between 0 and 1", "survey.value_signs:_is_calibrated_power", _NO),
    Rule("Whole numbers favour amplitude", "survey.value_evidence:_COUNTS_ARE_AMPLITUDE", 1),
    Rule("Less so if they are packed", "survey.value_evidence:_is_packed", _NO),
    Rule("A name favours intensity", "survey.value_evidence:_BACKSCATTER_IS_INTENSITY", 1),
    Rule("Lost negatives favour intensity", "survey.value_evidence:_has_lost_negatives", _NO),
    Rule("Also if they are no-data", "survey.value_evidence:_has_masked_negatives", _NO),
    Rule("Only if as rough as one look", "survey.value_evidence:_is_as_rough_as_one_look", _YES),
    Rule("dB may be stretched", "survey.value_evidence:_IS_STRETCHED", 0),
    Rule("A stretch is filled", "survey.value_evidence:_fills_a_stretch", _ONE),
    Rule("dB may have any factor", "survey.value_evidence:_HAS_ANY_FACTOR", 0),
    Rule("Measure a stretch's span", "survey.stretches:_measured_span", _NONE),
    Rule("True dB is no noisier than one look", "survey.decibels:_is_too_noisy", _NO),
    Rule("True dB leaves the range of 0 to 1", "survey.decibels:_lies_in_unit_range", _NO),
    Rule("Whole numbers are seldom true dB", "survey.decibels:_are_other_counts", _NO),
    Rule("Values overrule a stale label", "survey.detection:rules_out", _NO),
    Rule("Or warn of it", "survey.detection:with_second_opinion", unchanged),
)
