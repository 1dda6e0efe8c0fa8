"""Usage: python -m training FOLDER. tools/train sets up what it needs."""

from __future__ import annotations

import sys
from pathlib import Path

import torch

from .examples import Examples
from .export import export
from .fitting import fit
from .model import Network

SEED, STEPS = 1, 20_000

torch.set_num_threads(1)
torch.manual_seed(SEED)
torch.set_flush_denormal(True)
folder, network = Path(sys.argv[1]), Network()
fit(network, Examples(folder, SEED), STEPS, SEED, folder / "checkpoint.pt")
export(network)
