"""Usage: python -m training FOLDER. tools/train sets up what it needs."""

from __future__ import annotations

import sys
from pathlib import Path

import torch

from .examples import Examples
from .export import export
from .fitting import fit
from .model import Network, cut_down

SEED, LARGE_STEPS = 1, 20_000
# The pace falls to nothing by the end of each round, and the next takes it up again.
SMALL_ROUNDS = (4000, 8000)

torch.set_num_threads(1)
torch.set_flush_denormal(True)
folder = Path(sys.argv[1])
examples = Examples(folder, SEED)

torch.manual_seed(SEED)
large = Network("large")
fit(large, examples, LARGE_STEPS, SEED, folder / "large.pt")
small = cut_down(large)
for steps in SMALL_ROUNDS:
    fit(small, examples, steps, SEED, folder / "small.pt", teacher=large)
export(large, "large")
export(small, "small")
