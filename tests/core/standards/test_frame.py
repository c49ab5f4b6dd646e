import pickle

import numpy as np
import pytest

from iciwin import Config, Receiver, RequestError, constellation
from iciwin._standards import ieee_80211p, lte_v2x, nr_sidelink
from tests.core.standards.links import send, soft_bits

# Each with an SNR in dB that is 1 to 2 dB more than it needs.
LINKS = [
    ("nr_sidelink", {"mcs": 0, "resource_blocks": 20}, -4.5),  # repeats bits
    ("nr_sidelink", {"mcs": 11, "psfch": True}, 5.5),
    ("nr_sidelink", {"mcs": 4, "redundancy_version": 3}, 0),
    ("nr_sidelink", {"mcs": 22, "mcs_table": 2, "resource_blocks": 20}, 21),  # two code blocks
    ("lte_v2x", {"mcs": 0, "resource_blocks": 20}, -3.5),
    ("lte_v2x", {"mcs": 4, "redundancy_version": 2, "whole_subframe": True}, 1),
    ("lte_v2x", {"mcs": 12, "resource_blocks": 48}, 8),  # two code blocks
    ("802.11p", {"mcs": 0}, 2),
    ("802.11p", {"mcs": 3}, 7.5),
    ("802.11p", {"mcs": 6, "packet_bytes": 100}, 17),
]
links = pytest.mark.parametrize(("standard", "settings", "snr_db"), LINKS)
STANDARDS = {"nr_sidelink": nr_sidelink, "lte_v2x": lte_v2x, "802.11p": ieee_80211p}
standards = pytest.mark.parametrize("standard", STANDARDS)


@links
def test_a_packet_comes_back_near_its_threshold_and_fails_its_check_below(
    standard, settings, snr_db
):
    frame = STANDARDS[standard](**settings)
    payload, _, llr = send(frame, snr_db)
    decoded = frame.decode(llr)
    assert decoded.ok
    assert np.array_equal(decoded.payload, payload)
    assert decoded.extrinsic is None
    assert not frame.decode(send(frame, snr_db - 4)[2]).ok


@links
def test_the_grid_is_what_the_receiver_is_told(standard, settings, snr_db):
    frame = STANDARDS[standard](**settings)
    config = Config(**frame.config)
    grid = frame.encode(np.ones(frame.payload_bits), 0)
    known = frame.bits_per_carrier == 0
    assert grid.shape == (len(frame.cp_lengths), len(config.active_carriers))
    assert np.array_equal(grid[known], frame.pilot_grid[known])
    assert not frame.pilot_grid[~known].any()
    assert np.mean(np.abs(grid[~known]) ** 2) == pytest.approx(1, abs=0.1)
    symbols = send(frame, snr_db)[1]
    for bits, name in {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}.items():
        errors = symbols[frame.bits_per_carrier == bits, None] - constellation(
            name, config.bit_mapping
        )
        assert (np.abs(errors).min(axis=1) < 1e-9).all()


@links
def test_extrinsic_bits_are_honest_where_decoding_fails(standard, settings, snr_db):
    frame = STANDARDS[standard](**settings)
    _, symbols, llr = send(frame, snr_db - 3)
    decoded = frame.decode(llr, extrinsic=True)
    assert not decoded.ok
    assert decoded.extrinsic.shape == llr.shape
    assert not decoded.extrinsic[frame.bits_per_carrier < llr.shape[2]].any()
    spoken = decoded.extrinsic != 0
    right = (np.sign(soft_bits(frame, symbols, 1e-3)) * decoded.extrinsic)[spoken]
    information = 1 - np.mean(np.logaddexp(0, -right)) / np.log(2)
    size = np.abs(right)
    claimed = 1 - np.mean(np.logaddexp(0, -size) + size / (1 + np.exp(size))) / np.log(2)
    assert information > 0.005
    assert claimed == pytest.approx(information, abs=0.08)


def test_a_bits_extrinsic_value_leaves_its_own_out():
    frame = ieee_80211p()  # its trellis has no loops, so this is exact
    llr = send(frame, 1)[2]
    before = frame.decode(llr, extrinsic=True).extrinsic
    llr[10, 0, 0] += 25
    after = frame.decode(llr, extrinsic=True).extrinsic
    assert after[10, 0, 0] == pytest.approx(before[10, 0, 0], abs=1e-3)
    assert np.abs(after - before).max() > 0.1


@standards
@pytest.mark.parametrize("scale", [1, 1e300, np.inf])
def test_certain_bits_decode_and_keep_their_signs(standard, scale):
    frame = STANDARDS[standard]()
    payload, _, llr = send(frame, 30)
    decoded = frame.decode(np.copysign(scale, llr) if scale > 1 else llr, extrinsic=True)
    assert decoded.ok
    assert np.array_equal(decoded.payload, payload)
    assert np.isfinite(decoded.extrinsic).all()
    assert (decoded.extrinsic * llr >= 0).all()


@standards
def test_silence_and_confident_noise_fail_the_check(standard):
    frame = STANDARDS[standard]()
    shape = send(frame, 0)[2].shape
    silent = frame.decode(np.zeros(shape), extrinsic=True)
    assert not silent.ok
    assert np.abs(silent.extrinsic).mean() < 0.5  # but for a trellis's first bits
    noisy = frame.decode(1e6 * np.random.default_rng(0).normal(size=shape), extrinsic=True)
    assert not noisy.ok
    assert np.isfinite(noisy.extrinsic).all()


@pytest.mark.parametrize("make", [nr_sidelink, lte_v2x])
def test_one_lost_code_block_loses_the_packet(make):
    frame = make(mcs=12, resource_blocks=60)
    llr = send(frame, 20)[2]
    assert frame.decode(llr).ok
    llr[(slice(None, 5), slice(None)) if make is nr_sidelink else (slice(None), slice(300))] = 0
    assert not frame.decode(llr).ok


@links
def test_settings_and_pickles_give_the_same_frame(standard, settings, snr_db):
    frame = STANDARDS[standard](**settings)
    payload = np.arange(frame.payload_bits) % 3 == 0
    for twin in (STANDARDS[standard](**frame.settings), pickle.loads(pickle.dumps(frame))):
        assert (twin.config, twin.describe()) == (frame.config, frame.describe())
        assert np.array_equal(twin.encode(payload, 1), frame.encode(payload, 1))
        assert twin.decode(send(frame, snr_db)[2]).ok


@pytest.mark.parametrize(
    ("standard", "settings"),
    [
        ("nr_sidelink", {"subcarrier_spacing_khz": 15, "first_resource_block": 40}),
        ("lte_v2x", {"mcs": 12, "first_resource_block": 2}),
        ("802.11p", {"mcs": 4, "packet_bytes": 100}),
    ],
)
def test_the_receiver_takes_a_frames_waveform_and_then_its_extrinsic_bits(standard, settings):
    frame, rng = STANDARDS[standard](**settings), np.random.default_rng(0)
    payload, size = rng.integers(2, size=frame.payload_bits), frame.config["fft_size"]
    carriers = np.array(frame.config["active_carriers"]) + frame.config["frequency_shift"]
    parts = [
        np.exp(2j * np.pi * np.outer(np.arange(-prefix, size), carriers) / size) @ symbol
        for prefix, symbol in zip(frame.cp_lengths, frame.encode(payload, rng), strict=True)
    ]
    sent = np.concatenate(parts) / size**0.5
    waveform = sent + 0.4j * np.roll(sent, 3) + rng.normal(0, 0.07, (len(sent), 2)) @ [1, 1j]
    receiver, prior = Receiver(**frame.config), None
    for _ in range(2):
        result = receiver.process(
            waveform=waveform, prior_llr=prior, outputs=["llr"], **frame.request
        )
        got, ok, prior = frame.decode(result.llr, extrinsic=True)
        assert ok
        assert np.array_equal(got, payload)


def test_bad_input_is_refused():
    frame = nr_sidelink()
    llr = np.zeros((12, 240, 4))
    for call, value, message in [
        (frame.encode, np.ones(2400), r"payload: got float64 of shape \[2400\].*\[2976\]"),
        (frame.encode, np.full(2976, 255), "only zeros and ones"),
        (frame.encode, [[1], [1, 0]], "ragged"),
        (frame.decode, llr[..., :2], r"llr: .*expected real numbers of shape \[12, 240, 4\]"),
        (frame.decode, llr + 0j, "got complex128"),
        (frame.decode, None, "got object"),
        (frame.decode, llr + np.nan, "NaN"),
    ]:
        with pytest.raises(RequestError, match=message):
            call(value)
