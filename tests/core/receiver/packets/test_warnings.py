"""A strong packet that fails says why, and one that noise or a collision took says nothing."""

import numpy as np
import pytest

from iciwin import IciwinWarning, Receiver
from tests.signals.recordings import Air
from tests.signals.slots import LTE, NR, Road


def warned(receiver, **request):
    with pytest.warns(IciwinWarning) as caught:
        result = receiver.process(**request)
    assert [each.message for each in caught] == list(result.warnings)
    (warning,) = result.warnings
    return warning, result.packets


@pytest.mark.parametrize("carrier_hz", [5870e6, 5900e6, 5920e6])
def test_a_missing_carrier_is_named_once_in_a_waveform(carrier_hz):
    air = Air(NR, 32 * 512, carrier_hz=carrier_hz)
    for slot in range(2):
        air.send(300 + slot * 15 * 512, 22, slot=slot, mcs=20)
    warning, packets = warned(Receiver(standard=NR), waveform=air.recording())
    assert (warning.code, "carrier_hz" in warning.detail) == ("carrier_phase", True)
    assert not any(each.ok for each in packets)
    told = Receiver(standard=NR, carrier_hz=carrier_hz).process(waveform=air.recording())
    assert [each.ok for each in told.packets] == [True, True]


def test_a_phase_that_hides_even_the_control_is_named():
    road = Road(NR, speed_kmh=30)
    grid = road.hear((road.send(), 20)) * (-1) ** np.arange(14)[:, None, None]
    warning, packets = warned(road.receiver(), received=grid)
    assert (warning.code, packets) == ("carrier_phase", ())


def test_a_phase_that_only_spoils_the_figures_is_named():
    road = Road(NR, speed_kmh=0)
    grid = road.hear((road.send(mcs=9), 35)) * np.exp(0.5j * np.arange(14))[:, None, None]
    warning, packets = warned(road.receiver(), received=grid)
    assert (warning.code, [each.ok for each in packets]) == ("carrier_phase", [True])


def test_data_that_make_way_for_a_csi_rs():
    """One element of each resource block holds it, and the later data move up."""
    road = Road(NR, speed_kmh=30)
    sent = road.send(mcs=7, resource_blocks=20, control={"csi_request": 1, "cast_type": 2})
    assert sent.is_in(road.receiver().process(received=road.hear((sent, 20))).packets)
    grid = sent.transmission.slot_grid(np.unpackbits(np.frombuffer(sent.payload, np.uint8)))
    part = grid[1:13, 0, sent.transmission.carriers]
    data = np.zeros(part.shape, bool)
    data.flat[sent.transmission.pssch.mapping.elements] = True
    values, data[4, 3::12] = part[data], False
    part[data], part[4, 3::12] = values[: data.sum()], (1 + 1j) / 2**0.5
    warning, (packet,) = warned(road.receiver(), received=road.noise() + road.through(grid, 20))
    assert (warning.code, packet.ok) == ("csi_rs", False)


@pytest.mark.parametrize(
    ("pool", "keywords", "code"),
    [
        (NR, {"mcs": 20, "redundancy_version": 2}, "lone_retransmission"),
        (LTE, {"mcs": 24, "resource_blocks": 8, "redundancy_version": 2}, "lone_retransmission"),
        (LTE, {"mcs": 28, "resource_blocks": 8}, "undecodable"),
    ],
)
def test_a_transmission_that_cannot_be_decoded_alone(pool, keywords, code):
    road = Road(pool, channel="awgn", speed_kmh=0)
    sent = road.send(**keywords)
    assert warned(road.receiver(), received=road.hear((sent, 25)))[0].code == code
    weak = road.receiver().process(received=road.hear((sent, 0)))
    assert ([each.ok for each in weak.packets], weak.warnings) == ([False], ())


@pytest.mark.parametrize("pool", [NR, NR | {"subcarrier_spacing_khz": 15}, LTE])
def test_noise_speed_and_collisions_get_no_warning(pool):
    failed, is_lte = 0, pool is LTE
    for seed, speed_kmh in enumerate([0, 140, 500] * 5):
        road = Road(pool, 1, speed_kmh, seed=seed, offset_hz=1500 * (-1) ** seed)
        senders = []
        for _ in range(1 + seed % 2):
            mcs = int(road.rng.integers(17 if is_lte else 28))
            sent = road.send(mcs=mcs, packet_bytes=50, control={} if is_lte else {"csi_request": 1})
            senders.append((sent, 0.8 * mcs + road.rng.uniform(-7, 2)))
        result = road.receiver().process(received=road.hear(*senders))
        assert result.warnings == ()
        failed += sum(not each.ok for each in result.packets)
    assert failed >= 8
