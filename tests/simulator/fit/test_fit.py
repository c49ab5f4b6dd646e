"""Fitting a model, from Python and from the command."""

import json
import shutil
from pathlib import Path

import distributed
import pytest

import iciwin
from iciwin import ConfigError, StateError
from iciwin_cli._main import main
from iciwin_sim import SceneModel, fit_scenes
from iciwin_sim._fit import running, simulate

POOL = {"name": "nr_sidelink", "bandwidth_mhz": 10}
KIND = {"mcs": 4, "resource_blocks": 10}
SETTINGS = {"standard": POOL, "receiver": "conventional"}
FLAGS = "fit --standard nr_sidelink --pool bandwidth_mhz=10 --receiver conventional --scenes 50"
FLAGS += " --sender mcs=4 resource_blocks=10 speed_kmh=0,280 --workers 1 --out"
SCENES = [[KIND | {"snr_db": snr_db}] for snr_db in range(-5, 7)]
CHECKPOINT = Path(__file__).parent / "fixtures/version-1.checkpoint"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    out = tmp_path_factory.mktemp("fit") / "fleet.model"
    fit_scenes(**SETTINGS, senders=[KIND], scenes=50, out=out)
    return out


def test_a_fit_learns_and_says_how_good_it_is(fitted):
    model = SceneModel.load(fitted)
    (weak,), (strong,) = model.probability([[KIND | {"snr_db": snr_db}] for snr_db in (-10, 25)])
    assert weak < 0.1 < 0.9 < strong
    assert model.accuracy.startswith("On 10 scenes kept back")
    assert fitted.with_suffix(".model.png").read_bytes().startswith(b"\x89PNG")


def test_its_settings_make_it_again(fitted, tmp_path):
    out = tmp_path / fitted.name
    shutil.copy(fitted.with_suffix(".model.checkpoint"), tmp_path)
    fit_scenes(**SceneModel.load(fitted).settings, out=out)
    assert out.read_bytes() == fitted.read_bytes()


def test_the_command_resumes_after_ctrl_c(fitted, tmp_path, monkeypatch, capsys):
    out, count, started = tmp_path / "a.model", running.Batch.count, []

    def interrupted(batch, *rest):
        started.append(batch.settings["first_scene"])
        if started.count(40) == 1 and started[-1] == 40:
            raise KeyboardInterrupt
        return count(batch, *rest)

    monkeypatch.setattr(running.Batch, "count", interrupted)
    assert main([*FLAGS.split(), str(out)]) == 130
    assert "run the same command to resume" in capsys.readouterr().err
    assert main([*FLAGS.split(), str(out)]) == 0
    assert "kept back" in capsys.readouterr().out
    assert [started.count(first) for first in (0, 10, 20, 40)] == [1, 1, 1, 2]
    assert out.read_bytes() == fitted.read_bytes()


def test_a_service_and_dask_give_the_same_outcomes(service_url):
    expected = iciwin.scenes(SCENES, **SETTINGS)
    assert simulate(SCENES, SETTINGS, url=service_url) == expected
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        assert simulate(SCENES, SETTINGS, scheduler=cluster.scheduler_address) == expected


def test_a_checkpoint_of_version_1_is_resumed(tmp_path, monkeypatch):
    monkeypatch.delattr(running.Batch, "count")
    result = simulate(SCENES, SETTINGS, checkpoint=Path(shutil.copy(CHECKPOINT, tmp_path)))
    assert (result.decoded[0], result.decoded[-1]) == ([False], [True])


@pytest.mark.parametrize("change", [{"version": 2}, {"batches": {"a": "9"}}, {"format": "x"}])
def test_a_damaged_checkpoint_is_refused_and_kept(change, tmp_path):
    path, text = tmp_path / "kept", json.dumps(json.loads(CHECKPOINT.read_text()) | change)
    path.write_text(text)
    with pytest.raises(StateError, match="kept"):
        simulate(SCENES, SETTINGS, checkpoint=path)
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"standard": "802.11p"}, "standard: got 802.11p"),
        ({"senders": []}, "senders: got"),
        ({"senders": [KIND | {"mcs": 40}]}, "senders.0: mcs: got 40"),
        ({"senders": [KIND | {"snr_db": 3}]}, "snr_db: the fit draws it"),
        ({"senders": [KIND | {"speed_kmh": [9, 1]}]}, "speed_kmh"),
        ({"senders": [KIND | {"timing_offset_ns": 1e5}]}, "senders.0: timing_offset_ns"),
        ({"senders": [KIND, KIND]}, "senders.1: an earlier kind"),
        ({"scenes": 5}, "scenes: got 5"),
    ],
)
def test_bad_settings_are_named(change, cause):
    with pytest.raises(ConfigError, match=cause):
        fit_scenes(**SETTINGS | {"senders": [KIND]} | change)
