"""What a model answers in Python, and the ready models."""

from pathlib import Path

import numpy as np
import pytest

import iciwin
from iciwin import IciwinWarning, RequestError
from iciwin_sim import SceneModel
from tests.support.processes import ROOT

READY = ROOT / "examples/scene-models"
KIND = {"mcs": 13, "resource_blocks": 20, "channel": "v2x_highway_nlosv", "speed_kmh": 140}


def at(snr_db, **fields):
    return KIND | {"snr_db": snr_db} | fields


@pytest.fixture(scope="module")
def model():
    return SceneModel.load(READY / "nr-conventional.model")


def test_version_1_keeps_its_answers():
    stored = SceneModel.load(Path(__file__).parent / "fixtures/version-1.model")
    scene = [
        {"snr_db": 6, "kind": 0, "timing_offset_ns": 5000},
        {"snr_db": 2, "mcs": 7, "packet_bytes": 200, "subchannel": 1},
    ]
    scene.append({"retransmits": 1, "subframe": 3})
    assert stored.probability([scene])[0] == pytest.approx(
        [0.6903034, 0.0960735, 0.8751197], abs=1e-6
    )


def test_it_predicts_real_scenes(model):
    """A lone sender, a collision, a partial overlap, a loud neighbour, a replica, a far sender."""
    cases = [
        [at(20)],
        [at(22), at(20)],
        [at(12, subchannel=1), at(25)],
        [at(60, subchannel=2), at(20)],
        [at(5), {"retransmits": 0, "slot": 8}],
        [at(20, timing_offset_ns=6500)],
    ]
    settings = {k: v for k, v in model.settings.items() if k not in ("senders", "scenes")}
    for scene, chances in zip(cases, model.probability(cases), strict=True):
        decoded = iciwin.scenes([scene] * 16, **settings | {"seed": 1}).decoded
        assert chances == pytest.approx(np.mean(decoded, axis=0), abs=0.3)


def test_a_lone_sender_s_time_of_flight_costs_only_beyond_the_prefix(model):
    near, within, beyond = np.ravel(
        model.probability([[at(7, timing_offset_ns=late)] for late in (0, 1800, 4000)])
    )
    assert near == pytest.approx(within)
    assert beyond < within - 0.1


def test_a_scene_does_not_depend_on_the_others_or_on_other_slots(model):
    scene = [at(15), at(9, subchannel=1)]
    alone = model.probability([scene])[0]
    among = model.probability([[at(40)], [], [*scene, at(50, slot=1)]])
    assert among[1] == model.probability([]) == []
    assert among[2][:2] == pytest.approx(alone)


def test_another_kind_of_sender_is_refused(model):
    for name, value in ("mcs", 4), ("channel", "tdl_c"), ("layers", 2), ("snr_db", "high"):
        with pytest.raises(RequestError, match=rf"scenes.1.0.{name}: got '?{value}"):
            model.probability([[at(9)], [at(9) | {name: value}]])


def test_an_offset_is_not_silently_ignored(model):
    with pytest.warns(IciwinWarning, match="outside_fit: scenes.0.0.frequency_offset_hz"):
        model.probability([[at(9, frequency_offset_hz=900)]])


@pytest.mark.parametrize("receiver", ["conventional", "irc_sic", "iciwin"])
@pytest.mark.parametrize("standard", ["nr", "lte"])
def test_a_ready_model_is_what_its_name_and_its_command_say(standard, receiver):
    ready = SceneModel.load(READY / f"{standard}-{receiver}.model")
    settings = ready.settings
    assert settings["receiver"] == receiver.replace("iciwin", "default")
    row = f"{standard} {settings['standard']['name']} {receiver} {settings['scenes']} "
    assert row in (READY / "make.sh").read_text()
    curve = np.ravel(ready.probability([[{"snr_db": x, "kind": 0}] for x in range(-25, 90)]))
    assert curve[:15].max() < 0.01
    assert curve[50:].min() > 0.98
