"""Wrap any filter's kernel for a noise floor, and for looks that vary over the scene.

Subtracting thermal noise leaves dark ground noisier than its looks imply. So the noise floor is
added back before the kernel runs, and subtracted again afterwards. Ground that is still negative
then is lifted in the same way. Where the looks vary, as between sub-swaths, each zone gets its own
kernel, and their results are blended.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..noise import zones as zoning
from ..noise.floor import LEAST_SIGNAL, Floor
from ..noise.lift import lifted
from ..reading.geometry import Window
from ..reading.scales import INTENSITY
from ..survey.band_survey import Survey
from ..survey.scene_noise import SceneNoise
from .dark_mean import keeping_dark_mean
from .kernel import Filter, Kernel


def prepare_kernel(
    method: Filter, survey: Survey, noise: SceneNoise, scale: str = INTENSITY
) -> Kernel:
    """The method's kernel for an output in `scale`, fitted to the floor and each zone's looks."""
    shape = survey.band.shape
    is_signed = keeps_negatives(survey, scale)
    # A published formula that is biased anyway sees the values as they are, and is corrected after.
    if not method.takes_negatives and not method.bias:
        noise = dataclasses.replace(noise, floor=lifted(noise.floor, survey.sample, shape))
    kernel = zoned_kernel(method, survey, noise)
    floors = [noise.floor] * (1 + kernel.uses_companion)
    if method.bias and survey.has_negatives:
        kernel = keeping_dark_mean(kernel, floors, shape, is_signed)
    return above_floors(kernel, floors, is_signed)


def keeps_negatives(survey: Survey, scale: str | None) -> bool:
    """Whether a result may be negative: only as intensity, and only if the scene has negatives."""
    return scale == INTENSITY and survey.has_negatives


def zoned_kernel(method: Filter, survey: Survey, noise: SceneNoise) -> Kernel:
    """One kernel that serves all zones. It expects tiles with the noise floor added."""
    with_floor, zones = survey.above_floor(noise.floor), noise.zones
    kernel = method.prepare(with_floor, noise)
    if zones is None:
        return kernel
    # The call above has written the log for the whole scene. The zones' surveys are silent.
    kernels = [
        method.prepare(
            with_floor.of_windows(patches),
            noise.with_model(dataclasses.replace(model, scale=noise.model.scale)),
        )
        for model, patches in zip(zones.models, zones.patches)
    ]
    return _by_zone(kernels, zones)


def above_floors(kernel: Kernel, floors: Sequence[Floor | None], is_signed: bool) -> Kernel:
    """`kernel` with floor k added to its input k, and taken off its output k.

    Unless `is_signed`, the outputs stay above zero.
    """
    with_lift = [floor for floor in floors if floor and floor.lift]
    if with_lift:
        # Lifted ground is not quite the speckle that the kernel expects, which may bias it.
        kernel = keeping_dark_mean(kernel, floors, with_lift[0].shape, is_signed)
    if any(floors):
        apply = partial(_above_floors, kernel, floors, is_signed)
        kernel = dataclasses.replace(kernel, apply=apply, is_placed=True)
    return dataclasses.replace(kernel, keeps_negatives=is_signed)


def _above_floors(
    kernel: Kernel,
    floors: Sequence[Floor | None],
    is_signed: bool,
    window: Window,
    *tiles: np.ndarray,
) -> np.ndarray:
    with_floor = [tile + floor.at(window) if floor else tile for tile, floor in zip(tiles, floors)]
    results = np.array(kernel.run(window, with_floor), np.float32)
    inner = window.grown((results.shape[-2] - window.shape[0]) // 2)
    for result, floor in zip(results if results.ndim == 3 else [results], floors):
        if floor:
            level = floor.at(inner)
            result -= level
            if not is_signed:
                np.maximum(result, LEAST_SIGNAL * level, out=result)
    return results


def _by_zone(kernels: Sequence[Kernel], zones: zoning.Zones) -> Kernel:
    halo = max(kernel.halo for kernel in kernels)
    # To mask other zones in a kernel's halo, the zones must be located there too.
    halo = halo + zoning.HALO if _zones_below_steps(kernels, zones) else max(halo, zoning.HALO)
    return dataclasses.replace(
        kernels[zones.largest],
        apply=partial(_blended, kernels, zones, halo),
        halo=halo,
        grid=int(np.lcm.reduce([kernel.grid for kernel in kernels])),
        is_placed=True,
    )


def _blended(
    kernels: Sequence[Kernel], zones: zoning.Zones, halo: int, outer: Window, *tiles: np.ndarray
) -> np.ndarray:
    """The weighted sum of the zones' results. A kernel runs only where its zone has weight."""
    inner = outer.grown(-halo)
    total = np.zeros(inner.shape, np.float32)
    weights = zones.weights(tiles[0], outer, inner)
    for members, own in _zone_groups(kernels, zones, outer, tiles[0]):
        shares, inputs = {zone: weights[zone] for zone in members if zone in weights}, tiles
        if own is not None:
            inputs = np.where(own, tiles[0], np.float32(np.nan)), *tiles[1:]
            # The weight of a zone outside this group goes to the nearest zone inside it.
            shares = {}
            for zone, weight in weights.items():
                nearest = min(max(zone, members[0]), members[-1])
                shares[nearest] = shares.get(nearest, 0) + weight * own[inner.within(outer).slices]
        for zone, share in shares.items():
            _add_part(total, np.broadcast_to(share, inner.shape), kernels[zone], outer, inputs)
    return total


def _zone_groups(
    kernels: Sequence[Kernel], zones: zoning.Zones, outer: Window, tile: np.ndarray
) -> Iterator[tuple[range, np.ndarray | None]]:
    """Groups of zones with no step in the looks between them, each with its mask (None is all)."""
    seen, first, rest = outer.grown(-zoning.HALO), 0, np.ones(outer.shape, bool)
    for zone in _zones_below_steps(kernels, zones):
        own = rest & np.pad(zones.pixels_up_to(zone, tile, outer, seen), zoning.HALO)
        yield range(first, zone + 1), own
        first, rest = zone + 1, rest & ~own
    yield range(first, len(kernels)), rest if first else None


def _zones_below_steps(kernels: Sequence[Kernel], zones: zoning.Zones) -> list[int]:
    """The zones whose stronger speckle the next zone's kernel would take for texture."""
    pairs = enumerate(kernels[1:])
    return [zone for zone, each in pairs if each.compares_ground and zones.is_below_a_step(zone)]


def _add_part(
    total: np.ndarray,
    weight: np.ndarray,
    kernel: Kernel,
    outer: Window,
    tiles: Sequence[np.ndarray],
) -> None:
    """Add the weighted result to `total`, which is the middle of `outer`."""
    rows, columns = (np.flatnonzero(weight.any(axis=axis)) for axis in (1, 0))
    if not rows.size:
        return
    inner = outer.grown((len(total) - outer.shape[0]) // 2)
    top, left = inner.top + int(rows[0]), inner.left + int(columns[0])
    part = Window(top, left, inner.top + int(rows[-1]) + 1, inner.left + int(columns[-1]) + 1)
    around = part.aligned(kernel.grid).grown(kernel.halo)
    inputs = [np.ascontiguousarray(tile[around.within(outer).slices]) for tile in tiles]
    result = kernel.run(around, inputs)
    result = result[part.within(around.grown((len(result) - around.shape[0]) // 2)).slices]
    result = np.where(np.isfinite(result), result, tiles[0][part.within(outer).slices])
    weight = weight[part.within(inner).slices]
    total[part.within(inner).slices] += np.where(weight > 0, weight * result, 0)
