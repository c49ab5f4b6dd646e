"""Senders that are stated are received together."""

from dataclasses import replace

import numpy as np
import pytest

from iciwin import Receiver, RequestError
from tests.core.receiver.air import alone, codes, process, receive, together
from tests.signals.frames import Link, Sender

QPSK = Sender(bits=2)
LINK = Link(Sender(), (Sender(speed_kmh=250),), resource_blocks=6, antennas=2, fft_size=256)
LTE = replace(LINK, kind="lte", symbols=13, spacing_khz=15)
SHARED = {
    "equal": LINK,
    "one antenna": replace(LINK, antennas=1, sender=QPSK, others=(replace(QPSK, snr_db=26),)),
    "half the carriers": replace(LINK, others=(Sender(snr_db=29, blocks=(3, 3)),)),
    "half the symbols": replace(LINK, others=(Sender(snr_db=26, symbols=(6, 12)),)),
    "QPSK and 64-QAM": replace(LINK, sender=QPSK, others=(Sender(bits=6, snr_db=30),)),
    "64-QAM twice": replace(LINK, sender=Sender(bits=6, snr_db=30), others=(Sender(30, 30, 6),)),
    "own offset and delay": replace(LINK, others=(Sender(offset_hz=900, delay_ns=1200),)),
    "a waveform": replace(LINK, as_waveform=True),
    "SC-FDMA in 16-QAM": replace(LTE, sender=Sender(snr_db=24), others=(Sender(snr_db=24),)),
    "SC-FDMA": replace(LTE, sender=QPSK, others=(replace(QPSK, snr_db=24),)),
    "SC-FDMA, half the carriers": replace(LTE, others=(Sender(snr_db=24, blocks=(3, 3)),)),
    "three": replace(LINK, sender=QPSK, others=(replace(QPSK, snr_db=25), QPSK)),
    "four": replace(LINK, antennas=4, others=(QPSK, Sender(), replace(QPSK, blocks=(0, 3)))),
}
OUTPUTS = "llr", "symbols", "variance", "gain", "response", "doppler", "effective_sinr_db"


@pytest.mark.parametrize("link", SHARED.values(), ids=SHARED)
def test_every_sender_gets_through(link):
    """A code of rate 3/4 needs about 0.8."""
    scores = together(link)
    assert scores.min() > 0.8, scores
    assert scores[0] > alone(link, 2) - 0.003


def test_senders_side_by_side_do_as_well_as_each_alone():
    link = replace(LINK, sender=Sender(snr_db=12, blocks=(0, 3)), others=(Sender(blocks=(3, 3)),))
    assert together(link)[0] > alone(replace(link, others=()), 2) - 0.02


def test_the_order_of_the_senders_hardly_matters():
    frame = replace(LINK, sender=Sender(snr_db=14)).frame()
    swapped = receive(frame, 2, pilot_grid=frame.pilots[:, ::-1]).llr[:, ::-1]
    for u, llr in enumerate(receive(frame, 2).llr.swapaxes(0, 1)):
        assert frame.information(swapped[:, u], u) == pytest.approx(
            frame.information(llr, u), abs=0.01
        )


def test_results_have_a_sender_axis_and_each_senders_own_channel():
    other = Sender(speed_kmh=500, snr_db=26, bits=2, blocks=(3, 3))
    frame = replace(LINK, sender=Sender(speed_kmh=3), others=(other,)).frame()
    result = receive(frame, 2, outputs=OUTPUTS)
    assert result.llr.shape == (12, 2, 72, 4)
    assert result.symbols.shape == result.variance.shape == result.gain.shape == (12, 2, 72)
    assert result.effective_sinr_db.shape == (12, 2)
    assert not result.llr[:, 1, :36].any()
    assert not result.llr[:, 1, :, 2:].any()
    for own in np.s_[:, :, 0], np.s_[:, :, 1, 36:]:
        error = np.linalg.norm(result.response[own] - frame.response[own])
        assert error < 0.1 * np.linalg.norm(frame.response[own])
    assert result.doppler[0] < 0.03 < result.doppler[1] < 0.18  # truly 0.0005 and 0.09
    assert not codes(result)


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_sender_axis_of_one_is_kept_and_changes_nothing(antennas):
    frame = replace(LINK, others=(), antennas=antennas).frame()
    plain, stated = (receive(frame, senders, outputs=OUTPUTS) for senders in (None, 1))
    np.testing.assert_array_equal(stated.llr, plain.llr[:, None])
    np.testing.assert_array_equal(stated.response, plain.response[..., None, :])
    np.testing.assert_array_equal(stated.doppler, [plain.doppler])


@pytest.mark.parametrize("absent", [0, 1])
def test_an_absent_sender_gets_no_soft_bits_and_does_no_harm(absent):
    frame = replace(LINK, sender=Sender(snr_db=12), others=(Sender(muted=12),)).frame()
    result = receive(frame, 2, pilot_grid=frame.pilots[:, [1 - absent, absent]])
    assert codes(result) == {"no_signal"}
    assert not result.llr[:, absent].any()
    expected = frame.information(receive(frame).llr)
    assert frame.information(result.llr[:, 1 - absent]) > expected - 0.005


def test_one_senders_decoded_bits_free_the_other():
    link = replace(LINK, antennas=1, sender=Sender(snr_db=18), others=(Sender(snr_db=18),))
    frame, prior = link.frame(), np.zeros((12, 2, 72, 4))
    prior[:, 1] = 30 - 60.0 * (frame.labels[:, 1, :, None] >> np.arange(4)[::-1] & 1)
    helped = frame.information(receive(frame, 2, prior_llr=prior).llr[:, 0])
    assert helped > frame.information(receive(frame, 2).llr[:, 0]) + 0.1
    assert helped > alone(replace(link, others=()), 1) - 0.05


def test_a_session_may_hear_any_number_of_senders_in_turn():
    link = SHARED["three"]
    receiver = Receiver(link.config)
    for index, senders in enumerate((2, None, 3, 1, 3, 3)):
        frame = link.frame(index)
        warm, cold = process(receiver, frame.request(senders)), receive(frame, senders)
        first = np.s_[:, 0] if senders else np.s_[:]
        assert frame.information(warm.llr[first]) > frame.information(cold.llr[first]) - 0.03
    copy, request = Receiver(link.config), link.frame(9).request(3)
    copy.import_state(receiver.export_state())
    np.testing.assert_array_equal(process(copy, request).llr, process(receiver, request).llr)


@pytest.mark.parametrize(
    ("symbols", "carriers", "antennas"), [(2, 2, 2), (2, 12, 1), (3, 5, 8), (12, 2, 2), (40, 7, 3)]
)
def test_odd_shapes_give_finite_results(symbols, carriers, antennas):
    """In the first two, there are as many senders as symbols or antennas or carriers."""
    frame = replace(LINK, symbols=symbols, antennas=antennas).frame()
    cropped = {
        name: value[..., :carriers] if isinstance(value, np.ndarray) else value
        for name, value in frame.request(2).items()
    }
    config = frame.link.config | {"active_carriers": frame.link.carriers[:carriers].tolist()}
    cropped["pilot_grid"][0, :, :2] = [[1, 1], [1, -1]]
    cropped["bits_per_carrier"][0, :, :2] = 0
    result = process(Receiver(config), cropped | {"outputs": OUTPUTS})
    assert result.llr.shape == (symbols, 2, carriers, 4)
    assert all(np.isfinite(getattr(result, name)).all() for name in OUTPUTS)


def _spoilt(array, where, value):
    array = array.copy()
    array[where] = value
    return array


FRAME = LINK.frame()
PILOTS, BITS = FRAME.pilots, FRAME.bits
REFUSED = {
    "three with identical pilots": (
        {"pilot_grid": PILOTS[:, [0, 0, 0]], "bits_per_carrier": None},
        "pilot_grid.*identical.*only two",
    ),
    "pilots alike but for a factor": (
        {"pilot_grid": PILOTS[:, [0, 0]] * [[1], [2j]]},
        "pilot_grid.*(same|identical)",
    ),
    "a fifth sender": (
        {"pilot_grid": PILOTS[:, [0, 1, 0, 1, 0]], "bits_per_carrier": None},
        "pilot_grid.*5 senders",
    ),
    "a sender without pilots": ({"pilot_grid": PILOTS * [[1], [0]]}, "pilot_grid.*sender 1"),
    "a pilot that is NaN": ({"pilot_grid": _spoilt(PILOTS, (0, 1, 2), np.nan)}, "pilot_grid"),
    "bits without the axis": ({"bits_per_carrier": BITS[:, 0]}, "bits_per_carrier.*shape"),
    "bits of three senders": ({"bits_per_carrier": BITS[:, [0, 1, 1]]}, "bits_per_carrier.*shape"),
    "bits on a pilot": ({"bits_per_carrier": _spoilt(BITS, (0, 1, 2), 4)}, r"\[0, 1, 2\]"),
    "a prior without the axis": ({"prior_llr": np.zeros((12, 72, 4))}, "prior_llr.*shape"),
    "a prior of two bits": ({"prior_llr": np.zeros((12, 2, 72, 2))}, "prior_llr"),
    "too few symbols": ({"received": FRAME.received[1:]}, "received"),
}


@pytest.mark.parametrize(("fields", "message"), REFUSED.values(), ids=REFUSED)
def test_bad_input_is_named_and_changes_nothing(fields, message):
    receiver = Receiver(LINK.config)
    process(receiver, FRAME.request())
    before = receiver.export_state()
    with pytest.raises(RequestError, match=message):
        receiver.process(**FRAME.request(2) | fields)
    np.testing.assert_equal(receiver.export_state(), before)
