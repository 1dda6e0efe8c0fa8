"""The place in a matrix of each band of one raster."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core.errors import InputError, InputWarning
from ....core.feedback import Feedback
from ....core.polarimetry.matrices import element_names
from ....core.reading.geometry import Window
from ....core.reading.sample import draw_sample
from ..band_info import BandInfo
from ..product_layers import advice_for_matrix
from ..reader import Raster
from .names import CHANNEL, CIRCULAR, Role, role_of

# Where GDAL's drivers for radar products put a band's polarisation.
_NAME_KEYS = ("POLARIMETRIC_INTERP", "POLARIZATION", "POLARISATION")
UNNAMED_CHANNELS = {2: ["HH", "HV"], 3: ["HH", "HV", "VV"], 4: ["HH", "HV", "VH", "VV"]}


def named_roles(bands: Sequence[BandInfo], feedback: Feedback) -> dict[int, Role]:
    """The roles of the first matrix that the bands' names show, by band number; or none."""
    groups: dict[tuple[str, str], dict[int, Role]] = {}
    for band in bands:
        names = [band.description, *(band.tags.get(key, "") for key in _NAME_KEYS)]
        role = next(filter(None, map(role_of, names)), None)
        if role:
            groups.setdefault(role.group, {})[band.number] = role

    def has_phase(group: dict[int, Role]) -> bool:
        return any(role.part or bands[n - 1].meta.is_complex for n, role in group.items())

    ranked = sorted(groups.values(), key=lambda group: not has_phase(group))
    if not ranked:
        return {}
    if sum(map(has_phase, ranked)) > 1:
        feedback.warn(
            InputWarning,
            "The bands form more than one matrix, and only the one that starts with "
            f"'{bands[min(ranked[0]) - 1].description}' is filtered. Save the others as layers of "
            "their own.",
        )
    return ranked[0]


def guessed_roles(raster: Raster, basis: str, feedback: Feedback) -> dict[int, Role]:
    """By band number, for bands without names, as SNAP writes them to GeoTIFF."""
    bands, name = [band for band in raster.bands if not band.is_alpha], raster.spec.name
    is_complex = all(band.meta.is_complex for band in bands)
    elements = {size**2: element_names(basis, size) for size in (2, 3)}
    guess = (UNNAMED_CHANNELS if is_complex else elements).get(len(bands))
    if guess is None or not (is_complex or _has_both_signs(raster, bands[2], feedback)):
        advice = advice_for_matrix(raster.spec.source)
        if advice:
            raise InputError(f"No matrix is formed from '{name}'. {advice}")
        raise InputError(
            f"'{name}' is not part of a polarimetric matrix, by its name or its bands' names. Pick "
            "an element such as C11 or T11, a complex channel such as HH, or a stack of them. For "
            "an ordinary radar image, use 'Despeckle (automatic)'."
        )
    warn_of_guess(name, guess, feedback, *([] if is_complex else ["set {BASIS}"]))
    return {band.number: role for band, role in zip(bands, map(role_of, guess)) if role}


def warn_of_guess(name: str, guess: Sequence[str], feedback: Feedback, *remedies: str) -> None:
    feedback.warn(
        InputWarning,
        "The bands of '{name}' are not named after elements or channels, so they are taken as "
        "{guess}.",
        "if that is wrong, name them",
        *remedies,
        name=name,
        guess=", ".join(guess),
    )


def _has_both_signs(raster: Raster, band: BandInfo, feedback: Feedback) -> bool:
    """Tells an imaginary part from a power: each sign must have at least 1% of the values."""
    source = raster.source(band.number, "intensity")[1]
    parts = draw_sample(source, Window.whole(raster.shape), feedback).values()
    negative, positive = (sum((part * sign > 0).sum() for part in parts) for sign in (-1, 1))
    return bool(min(negative, positive) > 0.01 * (negative + positive))


def is_stack(bands: Sequence[BandInfo], role: Role) -> bool:
    """Whether a file that is named after one part of a matrix holds more than that part."""
    return sum(not band.is_alpha for band in bands) > len(own_roles(bands, role))


def own_roles(bands: Sequence[BandInfo], role: Role) -> dict[int, Role]:
    """By band number, for a file that is named after one part of a matrix."""
    # RADARSAT's products hold I and Q as signed integers, without names.
    is_pair = len(bands) == 2 and (
        bands[0].pairs_with(bands[1]) or np.dtype(bands[0].dtype).kind == "i"
    )
    # RCM's RRRL file holds the real and then the imaginary part.
    is_cross_term = len(bands) == 2 and role.place == CIRCULAR
    if not role.part and (is_cross_term or (is_pair and role.family == CHANNEL)):
        return {1: replace(role, part="real"), 2: replace(role, part="imag")}
    return {1: role}
