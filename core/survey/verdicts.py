"""Give each surveyed band its role, with the notes and warnings that explain it."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence

from ..digest import Note
from ..errors import InputWarning
from ..messages import Message
from ..reading import labels
from ..reading.ratio import Ratio
from ..reading.source import BandMetadata
from .band_models import check_shared_model
from .roles import OTHER_NAME, Role
from .scene_noise import GivenNoise
from .stack_band import StackBand


def as_ratio(band: StackBand, ratio: Ratio, metas: Sequence[BandMetadata]) -> StackBand:
    """`metas` are those of the whole stack."""
    note = Message(
        "It is the ratio of bands {top} and {bottom} ({formula}), so it is recomputed from the "
        "filtered bands.",
        top=metas[ratio.top].number,
        bottom=metas[ratio.bottom].number,
        formula=ratio.formula,
    )
    return dataclasses.replace(band, role=Role.RATIO, ratio=ratio).with_notes(Note(note))


def without_speckle(
    band: StackBand, roughness: Collection[bool | None], is_named: bool, is_clean: bool
) -> StackBand:
    """It is ancillary beside backscatter. Alone, it is all that the user can have meant.

    `roughness` holds the values of `speckled` that occur in its stack. `is_named` says that its
    name alone set it apart, and `is_clean` that no speckle was expected.
    """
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


def with_advice(
    bands: list[StackBand], given: GivenNoise, expects_speckle: bool
) -> list[StackBand]:
    """Add the warnings about bands, or a noise model, that may not be the ones meant."""
    radar = [band for band in bands if band.speckled is not False]
    model_warnings = check_shared_model(given, {band.place: band.meta for band in radar})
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
        if band.meta.was_despeckled and expects_speckle:
            warning = Message(
                "This layer was already despeckled, so little speckle is left to measure or "
                "remove. Pick the original layer instead."
            )
            band = dataclasses.replace(band, notes=(Note(warning, InputWarning), *band.notes))
        advised.append(band.with_notes(*notes))
    return advised
