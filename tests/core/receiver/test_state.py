"""Exported state: every released version opens, and a damaged one is refused."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from iciwin import Receiver, StateError
from iciwin._contract import FIELDS
from iciwin._receiver.state import VERSION
from iciwin_sim import lte_v2x
from tests import dense

FIXTURES = Path(__file__).parent / "fixtures"


def arrays(value):
    return np.array(value["re"]) + 1j * np.array(value["im"]) if "re" in value else value


def cases_of(version):
    return json.loads((FIXTURES / f"state_v{version}.json").read_text(), object_hook=arrays)


@pytest.mark.parametrize("version", [1, 2])
def test_every_version_opens_and_carries_on(version):
    """A fixture holds a state of each window, one more block, and the window that it then gave."""
    cases = cases_of(version)
    assert len(cases) == {1: 6, 2: 8}[version]
    for case in cases:
        assert case["state"]["version"] == version
        receiver = Receiver(case["state"]["config"])
        receiver.import_state(case["state"])
        result = receiver.process(**{name: case[name] for name in case.keys() & FIELDS})
        assert result.seq == 5
        if "pilot_grid" in case:
            continue  # the estimator may be tuned between releases; the next test holds its state
        # Version 1 went on to weigh that block by its power; a test below holds its migration.
        reweighed = version == 1 and receiver.config.window.method == "subspace"
        assert_allclose(result.window, case["window"], atol=0.02 if reweighed else 1e-7)


@pytest.mark.filterwarnings("ignore:undecodable")
def test_version_3_keeps_a_failed_packet_for_its_retransmission():
    """The fixture holds the first transmission of a packet that needs two, and its payload."""
    (case,) = cases_of(3)
    assert case["state"]["version"] == 3
    receiver, payload = Receiver(case["state"]["config"]), bytes.fromhex(case["payload"])
    receiver.import_state(case["state"])
    np.testing.assert_equal(receiver.export_state()["statistics"], case["state"]["statistics"])
    frame = lte_v2x(pool={}, **case["retransmission"])
    grid = frame.slot_grid(payload) + 0.03 * dense.gaussian(np.random.default_rng(0), 14, 600)
    (packet,) = receiver.process(received=grid).packets
    assert (packet.payload, packet.combined) == (payload, 2)


def test_version_4_keeps_the_motion_and_the_delays_of_estimates():
    """The fixture holds a state after 30 noisy responses, and the next block with what was sent."""
    (case,) = cases_of(VERSION)
    assert case["state"]["version"] == 4
    errors = []
    for state in (case["state"], None):
        receiver = Receiver(case["state"]["config"])
        if state:
            receiver.import_state(state)
            for name, array in receiver.export_state()["statistics"].items():
                assert_allclose(array, state["statistics"][name], rtol=1e-6)
        result = receiver.process(response=case["response"], received=case["received"])
        errors.append(np.median(abs(result.symbols - case["sent"]) ** 2))
    assert errors[0] < errors[1] / 5


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("past_responses", np.ones((11, 16))),
        ("past_responses", np.full((10, 16), np.nan)),
        ("past_starts", np.zeros(10)),
        ("past_starts", None),
        ("motion_covariance", np.eye(3)),
        ("motion_covariance", np.tri(11, k=-1)),
        ("motion_spectrum", -np.ones(134)),
        ("estimate_delays", np.ones((2, 4))),
    ],
)
def test_a_damaged_memory_of_estimates_is_refused(name, value):
    state = cases_of(4)[0]["state"]
    state["statistics"][name] = value
    with pytest.raises(StateError, match=name):
        Receiver(state["config"]).import_state(state)


@pytest.mark.parametrize("scale", [0, 1e-30, 1, 1e9])
@pytest.mark.parametrize(
    "name", ["past_responses", "motion_covariance", "motion_spectrum", "estimate_delays"]
)
def test_a_senseless_memory_of_estimates_still_gives_a_sound_state(name, scale):
    (case,) = cases_of(4)
    receiver, statistics = Receiver(case["state"]["config"]), case["state"]["statistics"]
    statistics[name] = scale * np.random.default_rng(0).random(np.shape(statistics[name]))
    if name == "motion_covariance":
        statistics[name] = statistics[name] @ statistics[name].T
    receiver.import_state(case["state"])
    for _ in range(3):
        request = {"response": case["response"], "received": case["received"]}
        assert np.isfinite(receiver._process(request).symbols).all()
        receiver.import_state(receiver.export_state())


def test_a_stored_links_profiles_are_read_whole_and_built_on():
    case = cases_of(2)[-1]
    receiver = Receiver(case["state"]["config"])
    receiver.import_state(case["state"])
    stored = case["state"]["statistics"]
    np.testing.assert_equal(receiver.export_state()["statistics"], stored)
    result = receiver.process(pilot_grid=case["pilot_grid"], received=case["received"])
    assert abs(result.symbols - case["sent"]).max() < 0.3
    for name in ("link_delay", "link_doppler"):
        evidence = receiver.export_state()["statistics"][name][2].sum()
        assert evidence > 1.5 * np.sum(stored[name][2])


@pytest.mark.parametrize("power", [1e-20, 1, 1e20])
def test_version_1_sums_of_power_become_sums_of_blocks(power):
    state = cases_of(1)[0]["state"]
    stored = {name: np.array(array) for name, array in state["statistics"].items()}
    receiver = Receiver(state["config"])
    receiver.import_state(state | {"statistics": {k: power * v for k, v in stored.items()}})
    factor = sum(0.99**k for k in range(5)) / stored["total"][0]
    for name, array in receiver.export_state()["statistics"].items():
        assert_allclose(array, factor * stored[name], rtol=1e-12)


PROFILE = np.array([[-1.0, 0, 1], [0.2, 0.5, 0.3], [1, 2, 1]])
PROFILES = {"link_delay": PROFILE, "link_doppler": PROFILE / 4}


def test_a_links_profiles_pass_through_blocks_and_exports_until_a_reset():
    receiver = trained()
    state = receiver.export_state()
    state["statistics"] |= PROFILES
    receiver.import_state(state)
    receiver.process(taps=np.ones((16, 1)))
    for name, profile in PROFILES.items():
        np.testing.assert_equal(receiver.export_state()["statistics"][name], profile)
    receiver.reset()
    assert set(receiver.export_state()["statistics"]) == {"signal", "total"}


def trained(**fields):
    receiver = Receiver({"fft_size": 16, "noise_variance": 1e-3}, **fields)
    receiver.process(taps=dense.fading(np.random.default_rng(0), 5, 16, 3, 0.2))
    return receiver


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda s: s.update(format="other"), "format"),
        (lambda s: s.update(version=VERSION + 1), "version: .*upgrade"),
        (lambda s: s.update(next_seq=-1), "next_seq"),
        (lambda s: s.pop("config"), "state: got fields"),
        (lambda s: s["config"].update(band=5), "config.band"),
        (lambda s: s["config"].update(window="oja"), "config.window"),
        (lambda s: s["config"].update(band=2), "config: band"),
        (lambda s: s["statistics"].pop("total"), "statistics: expected"),
        (lambda s: s["statistics"].update(total=np.ones(3)), "statistics.total"),
        (lambda s: s["statistics"]["signal"].fill(np.nan), "statistics.signal"),
        (lambda s: s["statistics"].update(link_delay=PROFILE), "all or none"),
        (lambda s: s.update(version=1, statistics=s["statistics"] | PROFILES), "statistics: exp"),
        (lambda s: s["statistics"].update(PROFILES, link_delay=-PROFILE), "link_delay: .*negative"),
        (lambda s: s["statistics"].update(PROFILES, link_delay=PROFILE[0]), "link_delay: got"),
        (lambda s: s["statistics"].update(PROFILES, link_doppler=PROFILE + np.inf), "link_doppler"),
    ],
)
def test_damaged_state_is_refused_and_changes_nothing(damage, message):
    receiver = trained()
    before, state = receiver.export_state(), receiver.export_state()
    damage(state)
    with pytest.raises(StateError, match=message):
        receiver.import_state(state)
    np.testing.assert_equal(receiver.export_state(), before)


@pytest.mark.parametrize("window", ["subspace", "oja", "exact"])
@pytest.mark.parametrize("scale", [1e-300, 1, 1e59])
def test_nonsense_of_the_right_shape_still_gives_finite_windows(window, scale):
    receiver, rng = trained(window=window), np.random.default_rng(1)
    state = receiver.export_state()
    for array in state["statistics"].values():
        array[:] = rng.normal(size=array.shape) * scale
    receiver.import_state(state)
    result = receiver.process(taps=np.ones((3, 16, 2)), received=np.ones((3, 16)))
    assert_allclose(np.mean(abs(result.window) ** 2, axis=1), 1)
    assert np.isfinite(result.symbols).all()
