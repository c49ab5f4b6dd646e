"""The receivers of a coded link, against each other and through a service."""

import warnings

import pytest

from iciwin import IciwinWarning, Receiver
from iciwin_client import Client
from iciwin_sim import sweep
from iciwin_sim._coded import Contender
from iciwin_sim._coded.on_demand import in_outage
from iciwin_sim._sweep import Sweep

ALL = ["conventional", "default", "decoder_loop", "true_channel"]
FAST = {"speed_kmh": 500, "warm_up": 1, "workers": 1}


@pytest.mark.parametrize(
    "fields",
    [
        {"standard": "nr_sidelink", "mcs": 13, "spacing_khz": 15, "resource_blocks": 20},
        {"standard": "lte_v2x", "mcs": 12, "resource_blocks": 8, "antennas": 2},
    ],
    ids=["nr", "lte"],
)
def test_only_the_conventional_receiver_loses_its_packets_to_speed(fields):
    conventional, *others = sweep(**fields, **FAST, snr_db=28, max_packets=6, receivers=ALL)
    assert conventional.packet_errors >= 5
    assert [point.packet_errors for point in others] == [0, 0, 0]


def test_the_true_channel_of_a_flat_link_meets_theory():
    fields = {"standard": "802.11p", "channel": "awgn", "frequency_offset": 0.05, "snr_db": 3}
    (point,) = sweep(**fields, antennas=2, max_packets=10, receivers="true_channel")
    assert point.ber == pytest.approx(0.0229, rel=0.1)  # Q(√(2 SNR))
    assert point.per == 0


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
def test_the_decoder_is_asked_again_only_after_a_failure(monkeypatch):
    priors, process = [], Receiver.process

    def spy(self, **request):
        priors.append(request["prior_llr"] is not None)
        return process(self, **request)

    monkeypatch.setattr(Receiver, "process", spy)
    fields = {"standard": "802.11p", "packet_bytes": 50, "receivers": "decoder_loop"}
    sweep(**fields, **FAST, snr_db=[30, -10], max_packets=2)
    assert priors == [False] * 3 + [False] + [False, True, True] * 2


def test_a_service_gives_the_same_counts_and_keeps_no_session(service_url):
    fields = {"standard": "nr_sidelink", "resource_blocks": 10, "antennas": 2, "speed_kmh": 200}
    fields |= {"snr_db": 5, "max_packets": 4, "warm_up": 1, "receivers": ALL}
    with Client(service_url) as client:
        before = {session.id for session in client.sessions()}
        assert sweep(**fields, url=service_url) == sweep(**fields)
        assert {session.id for session in client.sessions()} <= before


@pytest.mark.parametrize(
    "fields", [{"standard": "802.11p", "max_packets": 1}, {"max_blocks": 14}], ids=["coded", "not"]
)
def test_a_receiver_s_warnings_reach_its_users_but_not_a_sweep_s(monkeypatch, fields):
    process = Receiver.process

    def doubting(self, **request):
        warnings.warn(IciwinWarning("poor_fit", "a deep fade"), stacklevel=2)
        return process(self, **request)

    monkeypatch.setattr(Receiver, "process", doubting)
    assert len(sweep(**fields, snr_db=20, receivers="default")) == 1
    with pytest.raises(IciwinWarning):
        Receiver(fft_size=8).process()


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
@pytest.mark.parametrize(
    "link",
    [
        {"standard": "nr_sidelink", "mcs": 20, "spacing_khz": 15},
        {"standard": "lte_v2x", "mcs": 15, "frame_options": {"whole_subframe": True}},
    ],
    ids=["nr", "lte"],
)
def test_effort_on_demand_is_spent_only_on_packets_that_it_may_save(monkeypatch, link):
    asked, process = [], Receiver.process

    def spy(self, **request):
        asked.append(request)
        return process(self, **request)

    monkeypatch.setattr(Receiver, "process", spy)
    fields = link | {"receivers": "default", "effort": "on_demand", "max_packets": 5}
    assert [p.per for p in sweep(**fields, speed_kmh=30, snr_db=[-5, 35])] == [1, 0]
    assert asked == []
    assert sweep(**fields, speed_kmh=500, snr_db=35)[0].per < 0.5
    assert len(asked) > 3


@pytest.mark.parametrize("standard", ["nr_sidelink", "lte_v2x", "802.11p"])
def test_no_packet_in_outage_can_be_decoded_even_with_its_true_channel(standard):
    fields = {"standard": standard, "packet_bytes": 60, "snr_db": 0, "speed_kmh": 200, "mcs": 4}
    fields |= {"channel": "tdl_a"} | ({"snr_db": 7} if standard == "802.11p" else {})
    link = Sweep(fields, None, False).scenario.jobs[0].coded_link(0)
    knowing = Contender(link, ("true_paths",), lambda more: Receiver(link.config | more))
    lost = [packet for packet in map(link.packet, range(40)) if in_outage(link, packet)]
    assert 3 <= len(lost) < 35
    assert not any(knowing.receive(packet)[1].ok for packet in lost)


def test_effort_on_demand_goes_on_from_the_counts_of_a_full_effort(tmp_path):
    fields = {"standard": "802.11p", "packet_bytes": 30, "snr_db": 8, "max_packets": 2}
    full = sweep(**fields, out=tmp_path)
    assert sweep(**fields, effort="on_demand", out=tmp_path) == full
    assert sweep(**fields, effort="on_demand") != full
