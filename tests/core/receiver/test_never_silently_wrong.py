"""A frame that cannot be received warns, noise is no frame, and a clean frame does not warn."""

import re
from dataclasses import replace

import numpy as np
import pytest

from iciwin import Receiver
from tests.core.receiver.air import alone, codes, missed, process, receive
from tests.signals import frame_faults, shared_air
from tests.signals.frames import Link, Sender
from tests.signals.rays import gaussian
from tests.signals.trials import hear
from tests.support.mechanisms import without

LINK = Link(Sender(speed_kmh=30), resource_blocks=6)


@pytest.mark.parametrize(
    "fault",
    [name for name in frame_faults.FAULTS if name not in ("clean", "late")]
    + [missed("late", by="on two resource blocks at 3 dB, a late channel passes for its alias")],
)
def test_no_fault_leaves_wrong_soft_bits_without_a_warning(fault):
    for trial in (frame_faults.trial(fault, number) for number in (0, 1)):
        heard = hear(trial, trial.frames())
        assert not heard.silently_wrong, str(trial)
        assert heard.information.mean() > -0.1, str(trial)


def test_clean_frames_do_not_warn():
    trials = [frame_faults.trial("clean", number) for number in range(8)]
    assert not any(hear(trial, trial.frames()).warned for trial in trials)


@pytest.mark.parametrize(("kind", "width"), [("nr", 1), ("nr", 6), ("lte", 3), ("wifi", 0)])
def test_noise_is_not_a_frame(kind, width):
    """At the rate of 1% that is allowed, three of 60 would pass in one run of 45."""
    assert frame_faults.false_alarms(kind, width, 60) <= 2


@pytest.mark.parametrize(("kind", "width"), [("nr", 1), ("nr", 6), ("lte", 3), ("wifi", 0)])
def test_understated_noise_is_not_a_frame(kind, width):
    assert frame_faults.false_alarms(kind, width, 60, stated=frame_faults.UNDERSTATED) <= 2


def test_a_faint_frame_with_few_pilots_is_heard_by_its_power():
    link = replace(LINK, sender=Sender(speed_kmh=30, snr_db=0, bits=2, pilot_symbols=2))
    frames = [replace(link, resource_blocks=1, noise_stated=True).frame(i) for i in range(20)]

    def unheard():
        return sum("no_signal" in codes(receive(frame)) for frame in frames)

    with without("occupied"):
        by_pilots_alone = unheard()
    assert unheard() < by_pilots_alone


def test_a_faint_frame_is_not_taken_for_noise():
    link = replace(LINK, sender=Sender(speed_kmh=30, snr_db=-3, bits=2), antennas=2)
    assert not any("no_signal" in codes(receive(link.frame(index))) for index in range(8))


def test_noise_on_one_resource_block_teaches_nothing():
    link, rng = replace(LINK, resource_blocks=1), np.random.default_rng(0)
    request, exposed, fresh = link.frame().request(), Receiver(link.config), Receiver(link.config)
    for _ in range(10):
        assert not process(exposed, request | {"received": gaussian(rng, 12, 12)}).llr.any()
    np.testing.assert_array_equal(process(exposed, request).llr, process(fresh, request).llr)


@pytest.mark.parametrize("blank", [26, 45])
def test_a_long_frame_with_a_blank_start_keeps_the_rest(blank):
    frame = replace(LINK, symbols=72, sender=Sender(speed_kmh=30, muted=blank)).frame()
    llr = receive(frame).llr
    assert (
        frame._replace(bits=frame.bits[:blank], labels=frame.labels[:blank]).information(
            llr[:blank]
        )
        > -0.05
    )
    frame.bits[:blank] = 0
    assert frame.information(llr) > 0.8


@pytest.mark.parametrize("as_waveform", [False, True])
def test_carrier_hz_undoes_nrs_phase(as_waveform):
    clean = replace(LINK, as_waveform=as_waveform)
    settings = {"carrier_hz": 5.89e9, "subcarrier_spacing_hz": 30e3}
    stated = alone(replace(clean, carrier_hz=5.89e9), **settings)
    assert stated == pytest.approx(alone(clean), abs=0.02)


@pytest.mark.parametrize("carrier_hz", [5.86e9, 5.89e9, 5.9e9, 5.92e9])
def test_nrs_phase_that_is_not_stated_is_survived_or_warned_of(carrier_hz):
    frame = replace(LINK, carrier_hz=carrier_hz).frame()
    result = receive(frame)
    assert frame.information(result.llr) > (-0.1 if codes(result) else 0.7)


@pytest.mark.parametrize(("pilot_symbols", "snr_db"), [(3, 18), (4, 25)])
def test_nrs_phase_is_found_in_the_data_and_named(pilot_symbols, snr_db):
    """At 5.9 GHz each symbol turns by 75 degrees, which either pattern takes for an alias."""
    sender = Sender(speed_kmh=3, snr_db=snr_db, pilot_symbols=pilot_symbols)
    frame = replace(LINK, sender=sender, carrier_hz=5.9e9).frame()
    result = receive(frame)
    assert frame.information(result.llr) > 0.8
    (warning,) = result.warnings
    assert "carrier_hz" in warning.detail
    assert float(re.search(r"(-?\d+) degrees", warning.detail)[1]) == pytest.approx(75, abs=3)


@pytest.mark.parametrize("number", [172, 192])
def test_an_interferer_is_not_taken_for_a_step_of_phase(number):
    for frame in shared_air.trial(number).frames():
        result = receive(frame)
        assert frame.information(result.llr) > 0
        assert not any("degrees" in warning.detail for warning in result.warnings)


@pytest.mark.parametrize(
    ("fault", "number", "advice"),
    [("doppler", 5, "far weaker"), ("carrier_phase", 13, "max_doppler")],
)
def test_a_frame_that_the_constellation_cannot_vouch_for_warns(fault, number, advice):
    trial = frame_faults.trial(fault, number)
    results = [receive(frame) for frame in trial.frames()[trial.warm_up :]]
    assert any(len(each.warnings) == 1 and advice in each.warnings[0].detail for each in results)


@pytest.mark.parametrize("spacings", [-0.45, 0.39])
def test_a_waveforms_offset_past_max_doppler_comes_from_its_prefixes(spacings):
    clean = replace(LINK, as_waveform=True)
    link = replace(clean, sender=replace(clean.sender, offset_hz=spacings * 30e3))
    assert alone(link) > alone(clean) - 0.03


def test_a_doppler_at_the_limit_is_named_and_the_advice_helps():
    frame = replace(LINK, sender=Sender(speed_kmh=500), spacing_khz=15).frame()  # 0.18 spacings
    tight, wide = receive(frame, config={"max_doppler": 0.12}), receive(frame)
    assert "doppler_at_limit" in codes(tight)
    assert any("max_doppler" in warning.detail for warning in tight.warnings)
    assert not codes(wide)
    assert frame.information(wide.llr) > frame.information(tight.llr) + 0.05


def test_precoding_in_bundles_is_survived_or_warned_of():
    link = replace(LINK, resource_blocks=12, sender=Sender(speed_kmh=30, bundle=2))
    clean = replace(link, sender=LINK.sender)
    for index in range(3):
        frame, best = link.frame(index), clean.frame(index)
        result = receive(frame)
        least = 0 if codes(result) else best.information(receive(best).llr) - 0.15
        assert frame.information(result.llr) > least
