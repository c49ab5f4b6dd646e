"""What the service keeps for the live view, and for how long."""

import asyncio

import httpx
import numpy as np
import pytest

from iciwin import Config, Result
from iciwin._contract import parse_request
from iciwin_client import Client
from iciwin_service._live import samples as _samples
from iciwin_service._live.samples import MAX_SINR_POINTS, MAX_SYMBOLS, Samples
from iciwin_service._live.watches import MAX_WATCHES, Watches
from tests.support import Nginx, replicas, require

CONFIG = Config(fft_size=8, noise_variance=1)
REQUEST = parse_request(CONFIG, {"taps": np.ones((8, 1))})


@pytest.fixture
def no_pause(monkeypatch):
    monkeypatch.setattr(_samples, "PAUSE_SECONDS", 0)


def result(seq, blocks):
    ones = np.ones((blocks, 8), complex)
    return Result(
        seq=seq, next_seq=seq + blocks, window=ones, symbols=ones, sinr_db=ones.real[:, 0]
    )


def test_requests_are_observed_only_while_somebody_watches():
    async def watch():
        observers = []
        watches = Watches(observers, lease=0.01)
        assert not observers
        first = watches.renew("a")
        watches.renew("b")
        assert watches.renew("a") is first
        assert len(observers) == 1
        await asyncio.sleep(0.05)
        assert not observers

    asyncio.run(watch())


def test_the_oldest_watch_gives_way():
    async def watch():
        watches = Watches([])
        samples = [watches.renew(str(index)) for index in range(MAX_WATCHES + 1)]
        assert watches.renew("1") is samples[1]
        assert watches.renew("0") is not samples[0]

    asyncio.run(watch())


def test_a_fast_stream_is_thinned(monkeypatch):
    samples = Samples()
    for seq in range(100):
        monkeypatch.setattr(_samples, "monotonic", lambda seq=seq: seq * 0.0051)
        samples.offer(CONFIG, REQUEST, result(seq, 1))
    assert [seq for seq, _ in samples.document()["sinr_db"]] == list(range(0, 100, 10))


def test_the_sample_is_bounded_and_follows_an_import(no_pause):
    samples = Samples()
    for seq in range(0, 100_000, 1000):
        samples.offer(CONFIG, REQUEST, result(seq, 1000))
    document = samples.document()
    assert len(document["sinr_db"]) == MAX_SINR_POINTS
    assert len(document["symbols"]["re"]) == MAX_SYMBOLS
    samples.offer(CONFIG, REQUEST, result(5, 1))
    assert samples.document()["sinr_db"] == [(5, 1)]


@pytest.mark.parametrize(("order", "columns"), [("fft", [1, 6]), ("centered", [2, 5])])
def test_only_data_carriers_are_kept(order, columns):
    carriers = {"active_carriers": [-2, 1, 3], "pilot_carriers": [3], "carrier_order": order}
    samples = Samples()
    one_block = Result(seq=0, next_seq=1, symbols=np.arange(8) + 0j, sinr_db=np.float32(3))
    samples.offer(Config(fft_size=8, noise_variance=1, **carriers), REQUEST, one_block)
    assert samples.document()["symbols"]["re"].tolist() == columns


@pytest.mark.parametrize(
    ("frame", "kept", "points"),
    [
        ({"pilot_grid": [[1, 0, 1], [0, 0, 0]]}, [1, 3, 4, 5], 4),
        ({"pilot_grid": [[0, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 1]]}, [1, 2, 3, 4], 4),
        ({"pilot_grid": np.eye(2, 3), "bits_per_carrier": [[0, 2, 4], [4, 0, 4]]}, [2, 3, 5], 16),
    ],
)
def test_a_frames_pilots_are_left_out_on_any_carrier_axis(frame, kept, points):
    carriers = {"active_carriers": [-2, 1, 3], "carrier_order": "centered", "antennas": 2}
    config = Config(fft_size=8, cp_length=2, modulation="qpsk", **carriers)
    request = parse_request(config, frame | {"received": np.ones((2, 2, 3))})
    samples = Samples()
    samples.offer(config, request, Result(seq=0, next_seq=2, symbols=np.arange(6.0).reshape(2, 3)))
    document = samples.document()
    assert (document["symbols"]["re"].tolist(), len(document["ideal"]["re"])) == (kept, points)


def test_samples_need_the_sessions_own_token_and_change_nothing(guarded):
    with Client(guarded.url, token="alice") as client, client.session(CONFIG) as session:

        def poll(**headers):
            return httpx.get(f"{guarded.url}/v1/sessions/{session.id}/_live", headers=headers)

        assert poll().status_code == 401
        assert poll(authorization="Bearer bob").status_code == 404
        assert poll(authorization="Bearer alice", origin="http://other.invalid").status_code == 403
        session.process(taps=np.ones((2, 8, 1)))
        expiry = session.inspect().expires_at
        assert poll(authorization="Bearer alice").json()["sinr_db"] == []
        assert session.inspect().expires_at == expiry
        sinr = session.process(taps=np.ones((8, 1))).sinr_db
        [point] = poll(authorization="Bearer alice").json()["sinr_db"]
        assert point == pytest.approx([2, float(sinr)], abs=0.01)


def test_nginx_sends_polls_to_the_sessions_replica(tmp_path):
    require("nginx")
    with (
        replicas(2, "--store", f"sqlite:///{tmp_path}/sessions.db") as servers,
        Nginx(tmp_path, servers) as nginx,
        Client(nginx.url) as client,
        httpx.Client(base_url=nginx.url) as page,
    ):
        for _ in range(8):
            session = client.session(CONFIG)
            page.get(f"/v1/sessions/{session.id}/_live")
            session.process(taps=np.ones((3, 8, 1)))
            assert page.get(f"/v1/sessions/{session.id}/_live").json()["seen_seq"] == 3
