"""Scenes in process: what their draws depend on, and what each field of a sender does."""

import numpy as np
import pytest

import iciwin
from iciwin._contract.scenes import parse_scenes, scene_work
from iciwin._scenes import run_scenes

NR = {"name": "nr_sidelink", "bandwidth_mhz": 10}
SENDER = {"mcs": 11, "resource_blocks": 20, "speed_kmh": 140}
SMALL = {"mcs": 4, "resource_blocks": 10, "speed_kmh": 140}
WIFI = {"mcs": 2, "packet_bytes": 100, "channel": "tdl_a", "speed_kmh": 30}
LINKS = [
    (NR, SENDER),
    ("lte_v2x", {"mcs": 7, "packet_bytes": 100, "speed_kmh": 140}),
    ("802.11p", WIFI),
]
RECEIVERS = ["conventional", "irc", "default", "true_channel"]


def share(scene, count=20, standard=NR, of="decoded", **settings):
    """By sender, the share of the packets that arrive."""
    result = iciwin.scenes([scene] * count, standard=standard, **{"antennas": 2} | settings)
    return np.mean(getattr(result, of), axis=0)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(("standard", "sender"), LINKS, ids=["nr", "lte", "wifi"])
def test_a_strong_sender_arrives_and_a_weak_one_does_not(standard, sender, receiver):
    offsets = {"frequency_offset_hz": 700, "timing_offset_ns": 330}
    scenes = [[sender | offsets | {"snr_db": snr}] for snr in (30, -12, -80, 120)] + [[]]
    for antennas in (1, 2):
        result = iciwin.scenes(scenes, standard=standard, antennas=antennas, receiver=receiver)
        assert result.decoded == [[True], [False], [False], [True], []]
        assert result.control[::2] == [[True], [False], []]


@pytest.mark.parametrize("receiver", ["irc", "default"])
def test_a_scene_follows_from_its_seed_and_number_alone(receiver):
    scenes = [[SMALL | {"snr_db": 0}, SMALL | {"snr_db": -1, "subchannel": 1}]] * 16
    settings = {"standard": NR, "receiver": receiver, "seed": 3}
    whole = iciwin.scenes(scenes, **settings)
    assert 0.1 < np.mean(whole.decoded) < 0.9
    tail = iciwin.scenes(scenes[9:], first_scene=9, **settings)
    assert (tail.decoded, tail.control) == (whole.decoded[9:], whole.control[9:])
    assert iciwin.scenes(scenes, **settings | {"seed": 4}) != whole


def test_in_a_collision_irc_beats_conventional_and_iciwin_beats_irc():
    scene = [SENDER | {"snr_db": 20, "speed_kmh": 280}] * 2
    conventional, irc, ours, told = (share(scene, receiver=name).mean() for name in RECEIVERS)
    assert conventional + 0.2 < irc < ours - 0.1
    assert min(ours, told) > 0.85


def test_irc_rejects_a_stronger_sender_that_covers_half_of_the_packet():
    scene = [SENDER | {"snr_db": 20, "mcs": 15}, SENDER | {"snr_db": 26, "subchannel": 1}]
    assert share(scene, standard="nr_sidelink", receiver="irc")[0] > 0.7
    assert share(scene, standard="nr_sidelink", receiver="conventional")[0] < 0.3


@pytest.mark.parametrize("receiver", ["conventional", "default"])
@pytest.mark.parametrize(
    ("standard", "sender"),
    [(NR, SMALL | {"mcs": 11, "snr_db": -1}), ("lte_v2x", LINKS[1][1] | {"snr_db": -2.5})],
    ids=["nr", "lte"],
)
def test_transmissions_that_fail_alone_are_combined(standard, sender, receiver):
    sender = sender | {"channel": "awgn", "speed_kmh": 0, "slot": 8}
    scene = [sender, {"retransmits": 0, "slot": 21, "subchannel": 1}, sender | {"slot": 30}]
    assert list(share(scene, 4, standard, receiver=receiver)) == [0, 1, 0]


def test_a_packet_that_has_arrived_counts_for_its_retransmission():
    scene = [SMALL | {"snr_db": 30}, {"retransmits": 0, "slot": 2, "snr_db": -50}]
    result = iciwin.scenes([scene], standard=NR, receiver="conventional")
    assert (result.decoded, result.control) == ([[True, True]], [[True, False]])


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_two_layers_need_two_antennas(receiver):
    scene = [SENDER | {"snr_db": 25, "layers": 2, "mcs": 19}]
    assert share(scene, 4, receiver=receiver)[0] == 1
    assert share(scene, 1, receiver=receiver, antennas=1)[0] == 0


def test_senders_in_other_slots_and_sub_channels_do_no_harm():
    sender = SMALL | {"snr_db": 15}
    scene = [sender, sender | {"subchannel": 1}, sender | {"slot": 1, "snr_db": 60}]
    assert share(scene, 5, receiver="conventional").min() == 1


@pytest.mark.parametrize("snr_db", [-21, 0], ids=["faint", "beyond the strongest"])
def test_senders_that_are_only_interference_still_add_up(snr_db):
    still = SMALL | {"channel": "awgn", "speed_kmh": 0}
    count, wanted = (200, -2) if snr_db < 0 else (12, 3)
    scene = [still | {"snr_db": wanted}, *[still | {"snr_db": snr_db}] * count]
    assert share(scene[:2], 3, receiver="conventional")[0] == 1
    assert share(scene, 3, receiver="conventional")[0] == 0


@pytest.mark.parametrize("receiver", ["conventional", "default"])
def test_802_11p_senders_collide_only_while_both_are_on_the_air(receiver):
    sender = WIFI | {"snr_db": 25, "mcs": 5, "channel": "awgn", "speed_kmh": 0}
    settings = {"standard": "802.11p", "receiver": receiver, "antennas": 1}
    assert list(share([sender, sender | {"start_us": 140.25}], 2, **settings)) == [1, 1]
    scene = [sender, sender | {"start_us": 42.25, "snr_db": 24}]
    assert share(scene, 2, **settings)[0] == 0
    assert share(scene, 2, of="control", **settings)[0] == 1


def test_control_fields_are_drawn_unless_they_are_stated():
    """Two senders with one control word have the same pilots, and cannot be told apart."""
    sender = SENDER | {"snr_db": 25}
    word = {"priority": 1, "frequency_resource": 2, "time_resource": 0, "cover": 0}
    assert share([sender | {"control": word}] * 2, receiver="irc").mean() < 0.3
    assert share([sender] * 2, receiver="irc").mean() > 0.6


GOOD = SMALL | {"snr_db": 10}


@pytest.mark.parametrize(
    ("standard", "fields", "field", "message"),
    [
        (NR, {"snr_db": None}, "snr_db", "is required"),
        (NR, {"snr_db": float("nan")}, "snr_db", "finite"),
        (NR, {"snr_db": "10"}, "snr_db", "expected a number"),
        (NR, {"mcs": 31}, "mcs", "0 to 28"),
        (NR, {"subchannel": 2}, "subchannel", "0 to 1"),
        (NR, {"resource_blocks": 20, "subchannel": 1}, "resource_blocks", "do not fit"),
        (NR, {"channel": "tdl_z"}, "channel", "did you mean"),
        (NR, {"speed_kmh": 1e5}, "speed_kmh", "check the units"),
        (NR, {"doppler": 0.1}, "doppler", "not both"),
        (NR, {"timing_offset_ns": 1e6}, "timing_offset_ns", "less than a symbol"),
        (NR, {"channel": "eva", "delay_spread_ns": 30}, "delay_spread_ns", "applies to tdl_a"),
        (NR, {"control": {"priority": 8}}, "control.priority", "0 to 7"),
        (NR, {"scrambling_id": 5}, "scrambling_id", "CRC"),
        (NR, {"retransmits": 1, "slot": 1}, "retransmits", "earlier sender"),
        (NR, {"retransmits": 0}, "slot", "after slot 0"),
        (NR, {"retransmits": 0, "slot": 1, "mcs": 9}, "retransmits", "same transport block"),
        ("lte_v2x", {"retransmits": 0, "slot": 16}, "slot", "at most 15"),
        ("802.11p", {"start_us": -1}, "start_us", "greater than or equal to 0"),
    ],
)
def test_a_bad_sender_is_refused_by_its_place_before_any_work(
    monkeypatch, standard, fields, field, message
):
    monkeypatch.setattr("iciwin._scenes.engine.Stage", None)
    good = GOOD if standard is NR else {"snr_db": 10}
    with pytest.raises(iciwin.RequestError, match=message) as caught:
        iciwin.scenes([[good], [], [good, good | fields]], standard=standard)
    assert caught.value.field == f"scenes.2.1.{field}"
    assert str(caught.value).startswith(f"scenes.2.1.{field}: ")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"scenes": [GOOD]}, "scenes.0: .* a list of at most 256 senders"),
        ({"scenes": [[GOOD | {"snr": 1}]]}, "scenes.0.0: .*did you mean 'snr_db'"),
        ({"scenes": None}, "scenes: got None"),
        ({"mcs": 4}, "it belongs to each sender"),
        ({"receiver": "mmse"}, "receiver: unknown name"),
        ({"standard": None}, "standard: is required"),
        ({"standard": {"name": "nr_sidelink", "bandwidth_mhz": 7}}, "standard: bandwidth_mhz"),
        ({"antennas": 0}, "antennas"),
    ],
)
def test_a_bad_request_names_its_field(fields, message):
    with pytest.raises(iciwin.RequestError, match=message):
        parse_scenes({"standard": NR, "scenes": [[GOOD]]} | fields)


def test_a_baseline_refuses_a_packet_whose_filter_would_be_huge():
    sender = {"snr_db": 10, "mcs": 0, "packet_bytes": 4095, "doppler": 0.5}
    with pytest.raises(iciwin.RequestError, match=r"scenes\.0\.0\.doppler: .* at most 30"):
        iciwin.scenes([[sender]], standard="802.11p", receiver="irc")


def test_the_cost_is_a_sum_over_scenes_and_grows_with_their_senders():
    def work(*scenes):
        return scene_work(parse_scenes({"standard": NR, "scenes": scenes}))

    assert work([GOOD], [GOOD] * 2) == work([GOOD]) + work([GOOD] * 2)
    assert work([]) < work([GOOD]) < work([GOOD] * 2) < work([GOOD] * 200)


def test_the_work_can_be_stopped():
    calls = iter(range(30))
    request = parse_scenes({"standard": NR, "scenes": [[GOOD]] * 20, "receiver": "irc"})
    with pytest.raises(StopIteration):
        run_scenes(request, lambda: next(calls))
