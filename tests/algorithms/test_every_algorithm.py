"""Every algorithm in the toolbox runs with its defaults, on data that is made here.

So a clone without the test data still tests each one, and a new one cannot be left out.
"""

import math
from pathlib import Path

import numpy as np
import pytest
from own_inputs import GROUND, date, own_input
from support import db, read

from sar_despeckle.algorithms.models.workflows import MODEL_FILES
from sar_despeckle.algorithms.provider import algorithm_classes
from sar_despeckle.core.filters.registry import FILTERS

KEYS = [*(each.key for each in algorithm_classes()), *(path.stem for path in MODEL_FILES)]


def error_db(image):
    return np.sqrt(np.mean(db(image / GROUND) ** 2))


def test_none_is_left_out(provider):
    assert sorted(KEYS) == sorted(each.name() for each in provider.algorithms())


@pytest.mark.parametrize("key", KEYS)
def test_runs_on_data_of_its_own(key, provider, run, tmp_path):
    inputs, outputs = {}, {}
    for each in provider.algorithm(key).parameterDefinitions():
        is_main = each.name() in ("PRODUCT", "OUTPUT") or each.type() == "fileDestination"
        is_mandatory = not each.checkValueIsAcceptable(None)
        if each.isDestination() and (is_main or each.createByDefault()):
            outputs[each.name()] = f"{tmp_path}/out{len(outputs)}.{each.defaultFileExtension()}"
        elif not each.isDestination() and (is_main or is_mandatory):
            inputs[each.name()] = own_input(key, each.name(), tmp_path)
    if key == "dryproduct":  # Its output is optional.
        outputs["OUTPUT"] = f"{tmp_path}/a.tif"
    results = run(key, **inputs, **outputs)

    assert outputs
    for path in outputs.values():
        if path.endswith(".tif"):
            values = read(path)
            valid = values[values != 255] if values.dtype == np.uint8 else values
            # Multilooking keeps a quarter of the pixels, and geocoding adds a margin.
            assert np.isfinite(valid).sum() > 0.2 * GROUND.size and np.nanstd(valid) > 0, path
        else:
            assert "<table>" in Path(path).read_text("utf-8") or path.endswith(".json")
    assert all(math.isfinite(each) for each in results.values() if isinstance(each, float))
    if results.get("LOOKS"):
        assert results["LOOKS"] == pytest.approx(3 if key == "polarimetric" else 4, rel=0.2)
    if key in FILTERS:
        assert 0 < error_db(read(results["OUTPUT"])) < error_db(date(0))
