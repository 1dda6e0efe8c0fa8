"""Usage: python -m measure COMMAND [PART...], with the package importable as sar_despeckle."""

from __future__ import annotations

import importlib
import sys
import warnings

warnings.simplefilter("ignore")
command, *wanted = sys.argv[1:]
parts = {part.__name__: part for part in importlib.import_module(f".{command}", __package__).PARTS}
if set(wanted) - set(parts):
    sys.exit(f"The parts of {command} are: {', '.join(parts)}.")
for name in wanted or parts:
    parts[name]()
