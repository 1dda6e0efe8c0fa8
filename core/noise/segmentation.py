"""Pre-segmentation: choose the blocks that hold speckle and little else."""

import math
from collections.abc import Iterable

import numpy as np

from ..maths.blocks import CELLS, Blocks
from ..maths.scipy_modules import fft
from ..reading.scales import AMPLITUDE, from_intensity

# Small blocks that start every few pixels, so that some fit inside a river or a pond.
SMALL_SIDE, SMALL_STEP = 16, 4
# They hold too few samples of speckle that is correlated over more pixels than this.
MOST_SMALL_AREA = SMALL_SIDE**2 / 8
# The margin over the noise within which a block is homogeneous (Ponomarenko et al.).
HOMOGENEITY_LIMIT = 1.3
# With fewer varying pixels a block is partly fill, which would pass for flat ground.
MIN_VARYING = 0.5
# These bound the time: the pixels in all blocks, and in those whose variogram is measured.
_MOST_SEARCHED, _MOST_MEASURED = 2_300_000, 400_000
# The shares of the blocks that are checked for patterns, and that are measured. Smaller shares
# hold less texture, and leave more to chance.
_CANDIDATE_SHARE, _FLATTEST_SHARE = 0.5, 0.1
# Pixels that give the looks of white speckle to about 2%, as √(2 / 8000) is 1.6%. A small image
# is measured on up to this many, in blocks with at most `_SIMILAR` times the flattest's structure.
_WANTED_PIXELS, _SIMILAR = 8000, 2.5
# A pattern's spectral peak is this many times that of a plain block. Lower values drop more plain
# blocks by chance, and higher ones let faint rows through.
_PATTERN_PEAK = 1.7
# A group by level spans this factor, 1.8 dB. Narrower groups have too few blocks.
_LEVEL_RATIO = 1.5


def mean_correlation(autocorrelation: np.ndarray, side: int) -> float:
    """The variance of a square's mean, over a pixel's."""
    max_lag = len(autocorrelation) // 2
    pairs = np.maximum(side - np.abs(np.arange(-max_lag, max_lag + 1)), 0) / side**2
    return max(float(pairs @ autocorrelation @ pairs), 1e-6)


def amplitude_blocks(intensities: Iterable[np.ndarray], side: int, step: int = 0) -> Blocks:
    """The blocks of amplitude that can show the speckle, from the flattest to the least flat.

    A negative intensity keeps its sign. Without a `step`, the sample's size decides it.
    """
    parts = [from_intensity(part, AMPLITUDE) for part in intensities]
    most = _MOST_SEARCHED // side**2
    blocks = Blocks.of(parts, side, step) if step else Blocks.spread_over(parts, side, most)
    blocks = blocks[(blocks.varying > MIN_VARYING) & (blocks.mean > 0)].within_limits()
    return blocks.sorted_by(blocks.structure)


def relative(blocks: Blocks, fills_gaps: bool = True) -> np.ndarray:
    """The pixels over their block's mean, with negative ones at zero."""
    pixels = blocks.filled if fills_gaps else blocks.pixels
    return np.maximum(pixels, 0) / blocks.mean[:, None, None].astype(np.float32)


def without_structure(blocks: Blocks, autocorrelation: np.ndarray) -> Blocks:
    """The blocks whose cells differ only as much as their own noise explains."""
    expected = mean_correlation(autocorrelation, blocks.side // CELLS)
    return blocks[blocks.coarse_share < HOMOGENEITY_LIMIT * expected]


class Candidates:
    """The flatter half of `amplitude_blocks`, less those with a fine pattern such as crop rows."""

    def __init__(self, blocks: Blocks) -> None:
        self._wanted = math.ceil(_WANTED_PIXELS * blocks.overlap / 24**2)
        self._most = _MOST_MEASURED // blocks.side**2
        count = max(math.ceil(len(blocks) * _CANDIDATE_SHARE), self._wanted)
        self._blocks = _without_patterns(blocks[: min(count, 2 * self._most)])
        share = math.ceil(len(blocks) * _FLATTEST_SHARE)
        self._least = min(share, math.ceil(len(self._blocks) / 2))

    def flattest(self, limit: float = 0.0) -> Blocks:
        """About a tenth of all the blocks, and any others whose structure is below `limit`."""
        structure = self._blocks.structure
        below = int(np.searchsorted(structure, limit))
        count = max(_topped_up(self._least, self._wanted, structure), below)
        return self._blocks[: min(count, self._most)]


def _topped_up(count: int, wanted: int, structure: np.ndarray) -> int:
    """A small image's tenth is too few blocks, so those that are nearly as flat join it."""
    similar = int(np.searchsorted(structure, _SIMILAR * structure[count - 1], "right"))
    return max(count, min(wanted, similar))


def _without_patterns(blocks: Blocks) -> Blocks:
    """A fine pattern leaves the cell means alone, but stands out from the median spectrum."""
    side = blocks.side
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 0.5
    tapered = (relative(blocks) - 1) * np.outer(taper, taper).astype(np.float32)
    spectra = fft.rfft2(tapered)[:, :, : side // 2]
    power = spectra.real**2 + spectra.imag**2
    # Each bin holds 2×2 frequencies.
    bins = power[:, ::2] + power[:, 1::2]
    bins = bins[:, :, ::2] + bins[:, :, 1::2]
    usual = np.median(bins, axis=0)
    # The small offset keeps the empty frequencies of oversampled speckle from counting.
    peak = (bins / (usual + 0.02 * usual.mean())).max(axis=(1, 2))
    return blocks[peak <= _PATTERN_PEAK * np.percentile(peak, 25)]


def count_covering(blocks: Blocks, separate: float) -> int:
    """How many of the first blocks it takes to cover that many separate ones."""
    count = math.ceil(separate)
    while count < len(blocks) and blocks[:count].separate < separate:
        count += count // 4 + 1
    return count


def groups_by_level(blocks: Blocks, levels: np.ndarray, least: float) -> list[Blocks]:
    """Groups of similar positive `levels`, darkest first, of at least `least` separate blocks."""
    order = np.argsort(levels, kind="stable")
    blocks = blocks[order]
    levels = levels[order]
    groups: list[Blocks] = []
    while len(blocks):
        count = int(np.searchsorted(levels, levels[0] * _LEVEL_RATIO, "right"))
        group = blocks[:count]
        if group.separate < least:
            needed = max(count_covering(blocks, least), count)
            # A group across a gap in the levels, such as from water to land, would pair the noise
            # of one with the mean of the other. The darkest may start at any level near zero.
            if not groups or levels[:needed][-1] < levels[0] * _LEVEL_RATIO**3:
                group = blocks[:needed]
        if group.separate >= least:
            groups.append(group)
        blocks = blocks[len(group) :]
        levels = levels[len(group) :]
    return groups
