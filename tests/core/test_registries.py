"""A standard and an impairment are added through their registries alone."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import iciwin
import iciwin_sim
from iciwin._contract import IMPAIRMENTS
from iciwin._contract.scenes import parse_scenes, scene_scratch_bytes, scene_work
from iciwin._contract.standards import STANDARDS
from iciwin_cli._main import main
from tests.signals.toys import HISS, FastWifi, fast_wifi

ROOT = Path(__file__).parents[2]
SHORT = {"max_packets": 4, "warm_up": 0, "workers": 1, "packet_bytes": 40}


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setitem(STANDARDS, "fast_wifi", FastWifi)
    monkeypatch.setitem(IMPAIRMENTS, "hiss_db", HISS)


@pytest.mark.usefixtures("toys")
class TestToys:
    @pytest.mark.parametrize("standard", ["fast_wifi", "nr_sidelink"])
    @pytest.mark.parametrize("receiver", ["default", "conventional", "true_channel"])
    def test_a_scene(self, standard, receiver):
        scenes = [[{"snr_db": 35, "packet_bytes": 40, "hiss_db": db}] for db in (-30, 10)]
        result = iciwin.scenes(scenes, standard=standard, receiver=receiver, antennas=2)
        assert result.decoded == [[True], [False]]

    def test_packets_last_half_as_long(self):
        sender = {"snr_db": 30, "channel": "awgn", "packet_bytes": 100}  # 184 µs in 802.11p
        scene = [sender, sender | {"start_us": 110}]
        for standard, arrives in (("fast_wifi", True), ("802.11p", False)):
            result = iciwin.scenes([scene], standard=standard, receiver="conventional")
            assert result.decoded == [[arrives, arrives]]

    @pytest.mark.parametrize("sharing", [{}, {"other_db": -30}])
    def test_a_sweep_and_its_checkpoint(self, sharing, tmp_path):
        fields = {"standard": "fast_wifi", "snr_db": 35, "antennas": 2, **SHORT, **sharing}
        for hiss_db, lost in ((-30, 0), (10, 1), (-30, 0)):
            points = iciwin_sim.sweep(**fields, hiss_db=hiss_db, out=tmp_path)
            assert {point.per for point in points} == {lost}
        assert len(json.loads((tmp_path / "checkpoint.json").read_text())["points"]) == 2

    def test_a_decode(self, tmp_path):
        samples = np.pad(fast_wifi(packet_bytes=9).waveform(b"hello"), 2000)
        samples *= np.exp(2j * np.pi * 40e3 / 20e6 * np.arange(len(samples)))
        samples += 0.01 * np.random.default_rng(0).standard_normal(2 * len(samples)).view(complex)
        samples.astype(np.complex64).tofile(path := tmp_path / "toy.cf32")
        flags = ["--standard", "fast_wifi", "--sample-rate", "20e6", "--out", f"{path}.jsonl"]
        assert main(["decode", str(path), *flags]) == 0
        packet = json.loads(Path(f"{path}.jsonl").read_text())
        assert bytes.fromhex(packet["payload"]) == b"hello"
        assert packet["frequency_offset_hz"] == pytest.approx(40e3, rel=0.05)

    def test_an_impairment_is_refused_by_name(self):
        with pytest.raises(iciwin.RequestError, match=r"scenes\.0\.0\.hiss_db: got 30"):
            iciwin.scenes([[{"snr_db": 0, "hiss_db": 30}]], standard="fast_wifi")
        with pytest.raises(iciwin.ConfigError, match="hiss_db: needs a standard"):
            iciwin_sim.Link(fft_size=16, hiss_db=0)


@pytest.mark.parametrize(
    "link",
    [
        {"doppler": 2, "snr_db": 20},
        {"frequency_offset": -3, "snr_db": 20},
        {"channel": "exponential", "paths": 40, "snr_db": 20},
        {"snr_db": -200},
        {"snr_db": 200},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*outside the prefix")
def test_sweeps_and_scenes_take_the_same_links(link):
    arrived = iciwin.scenes([[link | {"packet_bytes": 40}]], standard="nr_sidelink").decoded
    points = iciwin_sim.sweep(standard="nr_sidelink", receivers="default", **link, **SHORT)
    if link["snr_db"] != 20:
        assert arrived == [[link["snr_db"] > 0]]
        assert points[0].per == (link["snr_db"] < 0)


def test_a_hard_channel_counts_for_more():
    usual, *hard = (
        parse_scenes({"standard": "lte_v2x", "scenes": [[{"snr_db": 0} | link]]})
        for link in ({"doppler": 1}, {"doppler": 2}, {"speed_kmh": 9000}, {"paths": 33})
    )
    for cost in (scene_work, scene_scratch_bytes):
        assert min(map(cost, hard)) > cost(usual)


def test_few_lines_ask_which_standard_they_have():
    name = r"""["'](nr_sidelink|lte_v2x|802\.11p)["']"""
    asks = re.compile(
        rf"(==|!=|\bin|\bcase) *[(\[{{]?{name}|{name} *(==|!=|in\b)"
        r"|(isinstance\(.*|\bis |\bis not |\bcase )\b(Nr|Lte|Wifi|Sidelink)[A-Z]"
    )
    found = [
        f"{path.relative_to(ROOT)}: {line.strip()}"
        for package in ("core", "service", "client", "simulator", "cli")
        for path in (ROOT / package).rglob("*.py")
        if not {"_standards", "standards"} & set(path.relative_to(ROOT).parts)
        for line in path.read_text(encoding="utf-8").splitlines()
        if asks.search(line)
    ]
    assert len(found) <= 6, "\n".join(found)
