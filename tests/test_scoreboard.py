"""The scoreboard's protocol, its record of the peers, and the data that it runs on."""

import hashlib
import shutil

import numpy as np
import pytest
from measure import peers, protocol
from support import ROOT, enl, read, shared


@pytest.mark.parametrize(
    ("condition", "looks", "correlation"),
    [("white-1", 1, 0), ("slc-1", 1, 0.34), ("white-4", 4, 0), ("grd-4", 4, 0.66)],
)
def test_speckle_has_its_stated_looks_and_correlation(condition, looks, correlation):
    image = protocol.observed(np.full((400, 300), 10.0), condition)
    assert (image.mean(), enl(image)) == pytest.approx((100, looks), rel=0.03)
    for first, second in ((image[1:], image[:-1]), (image[:, 1:], image[:, :-1])):
        found = np.corrcoef(first.ravel(), second.ravel())[0, 1]
        assert found == pytest.approx(correlation, abs=0.015)


def test_psnr_is_of_amplitude_with_a_peak_of_255():
    clean = np.full((4, 4), 100.0)
    assert protocol.psnr(clean, (clean + 2.55) ** 2) == pytest.approx(40)


@pytest.mark.skipif(not shutil.which("otbcli_Despeckle"), reason="Orfeo ToolBox is not installed")
def test_orfeo_toolbox_scores_what_is_recorded():
    clean = protocol.truth(read(shared(f"data/clean/{protocol.SCENES[-1]}")))
    results = peers.otb_results(protocol.observed(clean, "grd-4"), 4)
    best = max(protocol.psnr(clean, each) for each in results)
    assert best == pytest.approx(peers.recorded()["otb_best"]["grd-4"][-1], abs=0.01)


def test_the_data_has_its_listed_checksums_and_sources():
    folder, page = shared("data"), (ROOT / "docs/data.md").read_text("utf-8")
    lines = (ROOT / "docs/data.sha256").read_text("utf-8").splitlines()
    listed = {name: checksum for checksum, name in map(str.split, lines)}
    present = [name for name in listed if (folder / name).exists()]
    assert present
    for name in present:
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() == listed[name], name
    # Each top folder with its slash, or a file that lies in none.
    tops = {"".join(name.partition("/")[:2]) for name in listed}
    assert {top for top in tops if f"`{top}" not in page} == set()
