"""`iciwin equalize` on slots, frames and waveforms."""

import re

import numpy as np
import pytest
from scipy.io import savemat

from iciwin import Receiver
from tests.cli.files.radio import collision, slots

ACTIVE = np.arange(-24, 24)
BAND = {"fft_size": 64, "active_carriers": ACTIVE, "carrier_order": "centered"}
CONFIG = BAND | {"cp_length": 16, "modulation": "qpsk"}
LINK = slots(count=3, antennas=2, active=ACTIVE, noise=0.3)
GRID, RECEIVED = LINK.pilot_grid[:, LINK.used], LINK.received[..., LINK.used]
OUTPUTS = ["symbols", "llr", "response", "doppler", "noise_variance", "effective_sinr_db"]


@pytest.mark.parametrize("remote", [False, True])
def test_slots_share_their_pilots_and_a_session_and_are_scored(equalize, request, remote):
    flags = ["--url", request.getfixturevalue("service_url")] if remote else []
    arrays = {"pilot_grid": GRID, "received": RECEIVED, "sent": LINK.sent, "bits": LINK.bits}
    results = equalize(CONFIG | arrays, "--outputs", ",".join(OUTPUTS), *flags)
    receiver = Receiver(CONFIG, antennas=2)
    each = [receiver.process(pilot_grid=GRID, received=y, outputs=OUTPUTS) for y in RECEIVED]
    for name in OUTPUTS:
        assert np.array_equal(results[name].squeeze(), [getattr(result, name) for result in each])
    llr = results["llr"][:, GRID == 0]
    wrong = (llr < 0) != LINK.bits
    information = 1 - np.mean(np.log2(1 + np.exp(-(1 - 2 * LINK.bits) * llr)))
    printed = equalize.printed.out
    assert printed.startswith("3 slots of 14 blocks of pilot_grid, fft_size 64, 2 antennas")
    assert 0 < wrong.sum() < 0.1 * wrong.size
    assert f"{wrong.sum()} errors in {wrong.size} bits; llr holds {information:.3f}" in printed
    assert f"{wrong.any(-1).sum()} errors in {wrong.size // 2} qpsk symbols" in printed


def test_bits_in_each_tools_layout_are_scored_without_llr_being_written(equalize):
    bits = LINK.bits.reshape(3, -1)
    equalize(CONFIG | {"pilot_grid": GRID, "received": RECEIVED, "bits": bits})
    score = equalize.printed.out.splitlines()[-1]
    equalize(CONFIG | {"pilot_grid": GRID, "received": RECEIVED.swapaxes(1, 2), "bits": bits})
    assert equalize.printed.out.splitlines()[-1] == score
    grids = {"pilot_grid": GRID.T, "received": RECEIVED.transpose(3, 1, 2, 0), "bits": bits.T}
    savemat("in.mat", CONFIG | grids)
    assert "llr" not in equalize("in.mat")
    assert equalize.printed.out.splitlines()[-1] == score


def test_a_waveform_is_cut_into_frames_with_all_that_goes_with_them(equalize):
    link = slots(blocks=24, active=ACTIVE)
    grid, wave = link.pilot_grid, link.waveform[0, :, 0]
    widths = np.where((grid == 0) & link.used, 2, 0)
    arrays = {
        "pilot_grid": grid,
        "bits_per_carrier": widths,
        "cp_lengths": np.full(24, 16),
        "symbol_gains": np.ones(24, complex),
        "prior_llr": np.random.default_rng(0).normal(size=(24, 64, 2)),
    }
    variables = BAND | arrays | {"waveform": wave, "sent": link.sent, "blocks_per_frame": 12}
    results = equalize(variables, "--outputs", "symbols,doppler")
    assert f"in {widths.sum() // 2} qpsk symbols" in equalize.printed.out
    receiver = Receiver(BAND)
    for frame, rows in enumerate((slice(12), slice(12, 24))):
        request = {name: array[rows] for name, array in arrays.items()}
        result = receiver.process(
            **request, waveform=wave.reshape(2, -1)[frame], outputs=["symbols", "doppler"]
        )
        assert np.array_equal(results["symbols"][rows], result.symbols)
        assert results["doppler"][frame] == result.doppler


def test_the_blind_window_needs_only_a_waveform(equalize):
    np.save("waveform", wave := slots(blocks=30).waveform[0, :, 0])
    flags = "--window", "blind", "--cp-length", "16", "--noise-variance", "1e-3"
    assert "--fft-size" in equalize("waveform.npy", *flags)
    results = equalize("waveform.npy", *flags, "--fft-size", "64")
    receiver = Receiver(fft_size=64, cp_length=16, window="blind", noise_variance=1e-3)
    assert list(results) == ["window"]
    assert np.array_equal(results["window"], receiver.process(waveform=wave).window)


def test_inactive_carriers_may_hold_nan(equalize):
    received = np.where(LINK.used, LINK.received[0], np.nan)
    arrays = {"response": LINK.response[0], "received": received, "noise_variance": 0.3}
    assert np.isfinite(equalize(CONFIG | arrays)["symbols"]).all()
    received[5, 1, 30] = np.inf
    assert "at [5, 1, 30]" in equalize(CONFIG | arrays)


@pytest.mark.parametrize("remote", [False, True])
def test_a_warning_of_every_slot_is_one_plain_line(equalize, request, remote):
    flags = ["--url", request.getfixturevalue("service_url")] if remote else []
    link = slots(count=3, doppler=0.2)
    unleaked = link.response[:, :, 0] * link.sent
    arrays = {"response": link.response[:, :, 0], "received": unleaked, "noise_variance": 1e-4}
    equalize(arrays | {"cp_length": 16, "modulation": "qpsk"}, *flags)
    [line] = re.findall(r"warning: .*", equalize.printed.err)
    assert "leakage" in line
    assert ".py" not in equalize.printed.err


@pytest.mark.parametrize("remote", [False, True])
def test_each_sender_of_a_collision_is_received_and_scored(equalize, request, remote):
    flags = ["--url", request.getfixturevalue("service_url")] if remote else []
    link = collision([0, -3], count=2, antennas=2, active=ACTIVE, doppler=0.03, noise=0.02)
    arrays = {name: getattr(link, name) for name in ("pilot_grid", "received", "sent", "bits")}
    results = equalize(CONFIG | arrays, "--outputs", "symbols,llr,doppler,response", *flags)
    assert results["symbols"].shape == link.sent.shape == (2, 14, 2, 64)
    assert results["doppler"].shape == (2, 1, 2)
    assert results["response"].shape == (2, 14, 2, 2, 64)
    assert "2 senders, 2 antennas" in equalize.printed.out
    for sender in range(2):
        data = (link.pilot_grid[:, sender] == 0) & LINK.used
        wrong = (results["llr"][:, :, sender][:, data] < 0) != link.bits[:, sender]
        assert wrong.mean() < 0.03
        for kind, errors in (("BER", wrong.sum()), ("SER", wrong.any(-1).sum())):
            assert re.search(rf"sender {sender}: {kind} \S+ {errors} errors", equalize.printed.out)


@pytest.mark.parametrize("form", ["pilot_grid", "response"])
def test_a_files_carrier_frequency_is_used_only_if_the_signal_has_its_phase(equalize, form):
    link, spacing_hz, carrier_hz = slots(active=ACTIVE), 30e3, 5.90001e9
    seconds = (80 * np.arange(14)[:, None] + 16) / (64 * spacing_hz)
    stated = {"carrier_hz": carrier_hz, "subcarrier_spacing_hz": spacing_hz}

    def errors(phase, settings, *flags):
        channel = {"pilot_grid": link.pilot_grid, "response": link.response[0, :, 0] * phase}
        arrays = {form: channel[form], "received": link.received[0, :, 0] * phase}
        equalize(CONFIG | arrays | settings | {"noise_variance": 1e-3, "sent": link.sent}, *flags)
        return int(re.search(r"(\d+) errors", equalize.printed.out)[1])

    def meets_a_step(*arguments):
        """From pilots, the receiver may find the step by itself, and then it names it."""
        return errors(*arguments) > best or "degrees" in equalize.printed.err

    turned, best = np.exp(-2j * np.pi * carrier_hz * seconds), errors(1, {})
    flags = "--carrier-hz", str(carrier_hz), "--subcarrier-spacing-hz", "30e3"
    assert errors(turned, stated) == errors(turned, {}, *flags) == best
    assert "warning" not in equalize.printed.err
    assert meets_a_step(turned, {})
    assert errors(1, stated) == best
    assert "ignoring carrier_hz" in equalize.printed.err
    assert meets_a_step(1, stated, *flags)
