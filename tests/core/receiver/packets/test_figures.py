"""Each packet's figures are its own, whoever else is on the air."""

import numpy as np
import pytest

from iciwin import Receiver
from tests.signals.recordings import Air
from tests.signals.slots import LTE, NR, Road

WIDE = NR | {"bandwidth_mhz": 20}


def heard(road, sent, snr_db):
    """A sender's signal, and the SNR that its fading has left it."""
    bits = np.unpackbits(np.frombuffer(sent.payload, np.uint8))
    signal = road.through(sent.transmission.slot_grid(bits), snr_db)
    return signal, 10 * np.log10(np.mean(abs(signal[1:13, :, sent.transmission.carriers]) ** 2))


@pytest.mark.parametrize(("pool", "widths"), [(WIDE, (10, 20, 30)), (LTE, (8, 18, 27))])
@pytest.mark.parametrize(("count", "antennas"), [(2, 1), (3, 2), (4, 2)])
@pytest.mark.parametrize("aligned", [True, False])
def test_snrs_and_their_order_in_a_collision(pool, widths, count, antennas, aligned):
    road = Road(pool, antennas, seed=count)
    for _ in range(2):
        grid, truth = road.noise(), []
        for priority in range(count):
            width, subchannel = (1, 0) if aligned else road.rng.integers(3, size=2).tolist()
            place = {"resource_blocks": widths[width], "subchannel": subchannel}
            sent = road.send(mcs=7, control={"priority": priority}, **place)
            signal, snr_db = heard(road, sent, road.rng.uniform(12, 30))
            grid, truth = grid + signal, [*truth, snr_db]
        packets = road.receiver().process(received=grid).packets
        assert len(packets) >= max(count - 1, 2)
        expected = [truth[each.control["priority"]] for each in packets]
        assert [each.snr_db for each in packets] == pytest.approx(expected, abs=2)
        order = [(each.transmission["first_resource_block"], -each.snr_db) for each in packets]
        assert order == sorted(order)


@pytest.mark.parametrize("pool", [NR, LTE])
def test_a_sender_that_is_never_found_is_no_noise(pool):
    road = Road(pool, antennas=1, channel="awgn", speed_kmh=0)
    grid = road.hear((road.send(mcs=4, packet_bytes=100), 30))
    grid[:13] += 5 * road.noise()[:13]
    (packet,) = road.receiver().process(received=grid).packets
    assert packet.snr_db == pytest.approx(30, abs=2)


@pytest.mark.parametrize("gain", [0, 30])
def test_a_blank_or_busy_guard_symbol_does_not_mislead(gain):
    road = Road(NR, channel="awgn", speed_kmh=0)
    grid = road.hear((road.send(), 15))
    grid[13] *= gain
    (packet,) = road.receiver().process(received=grid).packets
    assert packet.snr_db == pytest.approx(15, abs=1)


def test_a_sender_whose_pilots_are_drowned_is_measured_by_its_control():
    road = Road(LTE, channel="awgn", speed_kmh=0)
    loud, faint = (road.send(control={"priority": n, "cyclic_shift": 6 * n}) for n in range(2))
    signal, _ = heard(road, faint, 12)
    signal[..., faint.transmission.carriers] = 0
    packets = road.receiver().process(received=road.hear((loud, 25)) + signal).packets
    assert [each.snr_db for each in packets] == pytest.approx([25, 12], abs=2)


@pytest.mark.parametrize("pool", [NR, LTE])
@pytest.mark.parametrize("count", [2, 4])
def test_each_sender_in_a_waveform_has_its_own_time_and_frequency(pool, count):
    size, is_lte = Air(pool, 0).fft_size, pool is LTE
    air, snrs = Air(pool, 17 * size, antennas=4), [18, 30, 24, 12][:count]
    offsets = [9e3, 10e3, 8.2e3, 9.5e3]
    for n, snr_db in enumerate(snrs):
        control = {"priority": n} | ({"cyclic_shift": 3 * n} if is_lte else {"cover": n % 3})
        keywords = {"mcs": 4, "resource_blocks": 20 - 2 * is_lte, "control": control}
        air.send(500 + n * size // 64, snr_db, offsets[n], **keywords)
    packets = Receiver(standard=pool, antennas=4).process(waveform=air.recording()).packets
    order = np.argsort(snrs)[::-1]
    assert [each.payload for each in packets] == [air.sent[n].payload for n in order]
    for packet, n in zip(packets, order, strict=True):
        assert packet.snr_db == pytest.approx(snrs[n], abs=2)
        assert packet.first_sample == pytest.approx(air.sent[n].first_sample, abs=3)
        assert packet.frequency_offset_hz == pytest.approx(offsets[n], abs=200)
        assert packet.doppler_hz < 500


@pytest.mark.parametrize("missing", [0.3, 0.9])
def test_a_waveform_that_ends_within_the_guard_symbol_does_not_overstate_the_snr(missing):
    air = Air(NR, 15 * 512 - round(missing * 512))
    air.send(0, 15)
    (packet,) = Receiver(standard=NR).process(waveform=air.recording()).packets
    assert packet.snr_db == pytest.approx(15, abs=1)
