"""What a release stored opens whole, and work goes on from it."""

import csv
import json
import pickle
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from iciwin import Receiver
from iciwin_sim import PerTable, sweep
from tests.promises import stored

pytestmark = pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")

ARCHIVES = sorted(stored.FOLDER.iterdir())


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name[:7])
def folder(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.fixture
def facts(folder):
    return pickle.loads((folder / "facts.pickle").read_bytes())


@pytest.mark.parametrize("name", stored.SESSIONS)
def test_an_exported_state_keeps_what_it_has_learnt(facts, name):
    windows, information = stored.carry_on(name, facts[name]["state"])
    cold_windows, cold_information = stored.carry_on(name, None)
    assert information > facts[name]["information"] - 0.02
    if "frames" in name:
        assert information != cold_information
    else:
        error, cold_error = (abs(w - facts[name]["windows"]).max() for w in (windows, cold_windows))
        assert error < cold_error / 10


@pytest.mark.parametrize("kind", ["sqlite", "redis"])
def test_a_store_answers_a_resend_and_carries_on(folder, facts, kind):
    with stored.client_of(kind, folder) as client:
        assert len(client.sessions()) == len(stored.SESSIONS) + ("packets" in facts)
        for name, config in stored.SESSIONS.items():
            session, receiver = client.attach(facts[name][kind]), Receiver(config)
            receiver.import_state(facts[name]["state"])
            last, following = (r for r, _ in list(stored.requests(name))[stored.LEARNT - 1 :][:2])
            assert session.process(**last).next_seq == following["seq"]
            assert_allclose(session.process(**following).llr, receiver.process(**following).llr)
        if "packets" in facts:
            session = client.attach(facts["packets"][kind])
            (packet,) = session.process(received=stored.transmission(2)).packets
            assert (packet.payload[:5], packet.combined) == (b"twice", 2)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        pytest.param(path, name, id=f"{path.name[:7]}-{name}")
        for path in ARCHIVES
        for name in stored.SWEEPS
        if (path.name[:7], name) != ("842e503", "scenes")  # which came later
    ],
    indirect=["folder"],
)
def test_a_sweep_keeps_its_counts_and_adds_to_them(folder, facts, name):
    fields, path = stored.SWEEPS[name], folder / name / "checkpoint.json"
    before = json.loads(path.read_text())["points"]
    points = sweep(**fields, out=path.parent, workers=1)
    assert [(p.receiver, p.snr_db, p.bit_errors, p.packet_errors) for p in points] == facts[name]
    more = sweep(**fields | {"snr_db": [*fields["snr_db"], 9]}, out=path.parent, workers=1)
    assert {*points} < {*more}
    assert len(json.loads(path.read_text())["points"]) == len(before) + 1


def test_a_per_table_gives_every_row(folder):
    path = folder / "table/per-table.csv"
    rows = list(csv.DictReader(x for x in path.read_text().splitlines() if not x.startswith("#")))
    table = PerTable(path)
    assert sum(len(curve.per) for curve in table.curves) == len(rows) > 15
    for row in rows:
        curve = table.nearest(receiver=row["receiver"], mcs=int(row["mcs"]))
        assert np.isclose(curve.at(float(row["sinr_db"])), float(row["per"]))
