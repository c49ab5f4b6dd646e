"""The parts of `iciwin reproduce` against the receiver and against brute force, and its output."""

import csv

import numpy as np
import pytest

from iciwin import Receiver
from iciwin_cli import _reproduce
from iciwin_cli._main import main
from iciwin_sim import Link
from iciwin_sim._paper import claims, common, error_rates, learning
from iciwin_sim._paper.experiments import Effort


def test_the_dense_channel_matrix_explains_what_is_received():
    blocks = Link(preset="paper", snr_db=300).blocks(4)
    expected = np.einsum("bnk,bk->bn", common.channel_matrix(blocks.taps), blocks.sent)
    np.testing.assert_allclose(blocks.received, expected, atol=1e-12)


def test_the_dense_equation_4_is_the_paper_preset():
    link = Link(preset="paper")
    blocks = link.blocks(40)
    result = Receiver(link.config, preset="paper").process(
        **blocks.request, outputs=["window", "symbols", "gain"]
    )
    matrix = common.channel_matrix(blocks.taps)
    dense = common.equalize(matrix, result.window, blocks.noise_variance, blocks.received)
    np.testing.assert_allclose(dense, result.symbols * result.gain, atol=1e-8)


def test_the_mse_is_that_of_the_banded_model():
    blocks = Link(preset="paper", frame_length=1).blocks(3000)
    window = np.hamming(16) * np.exp(0.05j * np.arange(16))
    window *= 4 / np.linalg.norm(window)
    dft = np.fft.fft(np.eye(16), norm="ortho")
    circulant = dft @ np.diag(window) @ dft.conj().T
    band = (circulant @ common.channel_matrix(blocks.taps)) * common._BAND
    model = np.einsum("bnk,bk->bn", band, blocks.sent)
    measured = np.var(blocks.received @ circulant.T - model) / np.var(model)
    stated = learning._mse(window, common.mean_signal_form(0.16), 1e-3)
    assert measured == pytest.approx(stated, rel=0.05)


def test_the_matched_filter_bound_of_flat_fading_is_rayleighs():
    taps = Link(fft_size=16, channel="rayleigh", frame_length=1).blocks(20_000).taps
    mu = np.sqrt(5 / 6)
    theory = 1 - mu - (1 - 4 / np.pi * mu * np.arctan(1 / mu)) / 4
    bound = error_rates._matched_filter_bound(common.channel_matrix(taps), 0.1)
    assert bound == pytest.approx(theory, rel=0.04)


def test_a_curve_that_leaves_its_bound_again_has_not_converged():
    blocks = np.array([1, 10, 100, 1000])
    assert claims._settles(blocks, np.array([False, True, False, True])) == 1000
    assert claims._settles(blocks, np.array([True, True, True, False])) is None


def test_reproduce_writes_the_figures_and_judges_the_claims(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_reproduce, "QUICK", Effort((20, 30), 1000, 10))
    assert main(["reproduce", "--out", str(tmp_path / "new"), "--quick"]) == 0

    def rows(name):
        with (tmp_path / "new" / f"{name}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    for name in ("figure1_ser", "figure2_learning", "figure3_tracking"):
        assert (tmp_path / "new" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    ser = {
        (r["setup"], r["method"]): float(r["ser"])
        for r in rows("figure1_ser")
        if r["snr_db"] == "30"
    }
    assert ser["perfect", "one_tap"] == pytest.approx(3.6e-2, rel=0.25)
    assert ser["perfect", "oja"] == pytest.approx(4.6e-3, rel=0.35)
    assert ser["perfect", "default"] < ser["perfect", "oja"] / 10
    assert ser["noisy_both", "default"] < ser["noisy_both", "oja"] / 4
    for row in rows("figure2_learning") + rows("figure3_tracking"):
        assert float(row["mse_oja"]) >= float(row["mse_bound"])

    verdicts = {row["claim"]: row["reproduced"] for row in rows("claims")}
    assert verdicts["Noisy window: Algorithm 1 is unaffected"] == "yes"
    assert verdicts["Noisy window: Max-SINR has a high floor"] == "yes"
    assert verdicts["Noisy window: Max-average-SINR has a high floor"] == "no"
    assert verdicts["Noisy window and equalizer: Algorithm 1 is unaffected"] == "no"
    assert verdicts["The MSE converges"] == "yes"
    printed = capsys.readouterr().out
    assert all(claim in printed for claim in verdicts)
