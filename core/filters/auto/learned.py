"""The learned method: a network's estimate, with point targets kept and false spots levelled."""

from dataclasses import dataclass

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import cropped, middle
from ...noise.model import NoiseModel
from ...options import MIN_LOOKS
from ...reading.scales import to_amplitude
from .network import GRID, LEAST_LOOKS, Network, description_of, weights_version
from .prediction import View, exact_halo, is_transposed
from .safeguards import TARGET_HALO, FalseSpots, guarded_intensity, strong_contrast, strong_targets

# Texture only ever adds variance, so measured looks run low: by about 2% in white speckle, and by
# more with each unit of lag-1 correlation. Tuned for PSNR with tools/scoreboard.
_WHITE_ALLOWANCE, _CORRELATED_ALLOWANCE = 0.02, 0.09
# A fourth would gain 0.01 dB.
_BEST_ORIENTATIONS = (0, 3, 5)
# A judgement: larger tiles waste less on their halo, and take more memory.
_TILE_SHAPE = (768, 1024)


def learned_kernel(
    noise: NoiseModel,
    level: float,
    strength: float = 1,
    is_best: bool = False,
    gives_noise: bool = True,
) -> Kernel:
    """Unless it `gives_noise` to the network, that goes by its own reading of the noise."""
    noise = noise.with_looks(max(noise.looks / strength, MIN_LOOKS))
    correlation = max(noise.correlation_x + noise.correlation_y, 0) / 2
    allowance = 1 + _WHITE_ALLOWANCE + _CORRELATED_ALLOWANCE * correlation
    given = noise.with_looks(max(noise.looks * allowance, LEAST_LOOKS)) if gives_noise else None
    name, orientations = ("large", _BEST_ORIENTATIONS) if is_best else ("small", (0,))
    passes = [(Network(name, description_of(given, is_transposed(n))), n) for n in orientations]
    false_spots = FalseSpots.for_speckle(noise, strength)
    apply = _Learned(passes, noise.looks, level, strong_contrast(noise.looks), false_spots)
    halo = TARGET_HALO + exact_halo(passes[0][0]) + false_spots.halo
    facts: dict[str, float | str] = {"WEIGHTS": weights_version(name)}
    return Kernel(apply, halo, "nodata", GRID, _TILE_SHAPE, facts=facts, compares_ground=True)


@dataclass(frozen=True, eq=False)
class _Learned:
    # Each network, with the orientation in which it sees the tile.
    passes: list[tuple[Network, int]]
    looks: float
    level: float
    strong_contrast: float
    false_spots: FalseSpots

    def __call__(self, tile: np.ndarray) -> np.ndarray:
        # With a level of exactly 1, what stands in for no-data does not depend on the scale.
        speckled = middle(tile, len(tile) - 2 * TARGET_HALO) / np.float32(self.level)
        is_target = cropped(strong_targets(tile, self.strong_contrast), TARGET_HALO)
        np.copyto(speckled, np.nan, where=is_target)
        view = View(to_amplitude(speckled))
        estimate, log_base = view.estimate(self.passes), view.log_base
        # Its planes are as large as the tile.
        del view
        result = guarded_intensity(estimate, speckled, log_base, self.looks, self.false_spots)
        result *= np.float32(self.level)
        np.copyto(result, middle(tile, len(result)), where=middle(is_target, len(result)))
        return result
