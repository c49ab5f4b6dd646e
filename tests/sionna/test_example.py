import csv
import importlib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from iciwin import IciwinWarning

pytest.importorskip("sionna.phy", reason="Sionna is not installed (the `sionna` extra)")


@pytest.fixture
def bler(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "sionna")
    return importlib.import_module("bler")


def test_the_quick_run_against_a_service(bler, tmp_path, service_url, capsys):
    bler.main(["--quick", "--out", str(tmp_path), "--url", service_url])

    with (tmp_path / "bler.csv").open(newline="") as file:
        rates = {(r["receiver"], int(r["snr_db"])): float(r["bler"]) for r in csv.DictReader(file)}
    assert len(rates) == 18
    for name in bler.RECEIVERS:
        assert rates[name, 4] >= 0.8
        assert rates[name, 30] <= (0.1 if name.startswith("iciwin") else 0.5)
        measured = np.loadtxt(tmp_path / name / "per.csv", delimiter=",", skiprows=1)
        assert measured.tolist() == [[snr, rates[name, snr]] for snr in (4, 14, 30)]
        table = np.loadtxt(tmp_path / name / "PER_LTE_MCS13_350B.txt")
        assert (np.diff(table[:, 1]) < 0).all()
    assert imread(tmp_path / "bler.png").std() > 0.05
    assert "iciwin_estimated" in capsys.readouterr().out


def test_dmrs_pilots_and_another_mcs(bler, tmp_path, capsys):
    options = "--pilots dmrs --mcs 5 --speed-kmh 100 --snr-db 30 --packets 2"
    bler.main([*options.split(), "--out", str(tmp_path)])
    output = capsys.readouterr()
    assert output.out.count("(0/2)") == 6
    assert "loses every packet below 30 dB" in output.err
    assert (tmp_path / "iciwin_true" / "PER_LTE_MCS5_130B.txt").read_text() == "30\t0\n"


def test_with_dmrs_at_500_kmh_only_iciwins_own_estimate_saves_packets(bler, tmp_path):
    receivers = ["iciwin_estimated", "iciwin_pilots", "iciwin_decoder"]
    options = "--pilots dmrs --snr-db 20 --packets 6 --receivers"
    with pytest.warns(IciwinWarning, match="poor_fit"):  # of Sionna's estimate
        bler.main([*options.split(), *receivers, "--out", str(tmp_path)])
    with (tmp_path / "bler.csv").open(newline="") as file:
        errors = {row["receiver"]: int(row["errors"]) for row in csv.DictReader(file)}
    assert errors == dict(zip(receivers, [6, 0, 0], strict=True))
