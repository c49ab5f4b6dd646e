"""More than one process: replicas on Redis behind nginx, and workers on SQLite."""

import contextlib
import json
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import yaml

from iciwin import Receiver
from iciwin_service._settings import Settings, variable
from tests.support import Nginx, Redis, Server, replicas, wait_until, wire
from tests.support.processes import ROOT
from tests.support.wire import CONFIG, Api, assert_same, blocks, numbered, problem


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The two Servers, and an Api for each of them and for nginx."""
    folder = tmp_path_factory.mktemp("cluster")
    with (
        Redis(folder) as store,
        replicas(2, "--store", store.url) as servers,
        Nginx(folder, servers) as nginx,
        Api(servers[0].url) as first,
        Api(servers[1].url) as second,
        Api(nginx.url) as front,
    ):
        yield servers, (first, second), front


@pytest.mark.parametrize("with_seq", [True, False])
def test_any_replica_serves_any_session(cluster, with_seq):
    _, pair, front = cluster
    session, receiver = front.create(), Receiver(CONFIG)
    for index, fields in enumerate(numbered(6)):
        fields["seq"] = fields["seq"] if with_seq else None
        reply = pair[index % 2].blocks(session, fields)
        assert_same(wire.result(reply), receiver.process(**fields))
        if with_seq and index % 3:
            assert pair[1 - index % 2].blocks(session, fields).content == reply.content


def test_a_replica_never_answers_from_a_stale_copy(cluster):
    _, (first, second), _ = cluster
    session, receiver = first.create(), Receiver(CONFIG)
    one, two, three = numbered(3)
    first.blocks(session, one)
    receiver.process(**one)
    second.post(f"{session}/reset")
    receiver.reset()
    assert_same(wire.result(first.blocks(session, two)), receiver.process(**two))
    second.delete(session)
    problem(first.blocks(session, three), 404, "session_not_found")


@pytest.mark.parametrize("each", [1, 500])
def test_of_two_racing_writers_one_wins(cluster, each):
    _, pair, front = cluster
    session, receiver = front.create(), Receiver(CONFIG)
    with ThreadPoolExecutor(2) as pool:
        for turn in range(10):
            rivals = [blocks(each, seed=2 * turn + i) | {"seq": turn * each} for i in range(2)]
            replies = list(pool.map(Api.blocks, pair, [session] * 2, rivals))
            winner = int(replies[1].is_success)
            problem(replies[1 - winner], 409, "sequence_conflict")
            assert_same(wire.result(replies[winner]), receiver.process(**rivals[winner]))


def test_a_race_without_seq_loses_no_block(cluster):
    _, pair, front = cluster
    session, accepted = front.create(), []

    def race():
        replies = list(pool.map(Api.blocks, pair, [session] * 2, [blocks(2000)] * 2))
        accepted.extend(reply for reply in replies if reply.is_success)
        return [reply for reply in replies if not reply.is_success]

    with ThreadPoolExecutor(2) as pool:
        (lost,) = wait_until(race)
    problem(lost, 409, "write_conflict")
    assert front.get(session).json()["next_seq"] == 2000 * len(accepted)


def test_nginx_keeps_a_session_on_one_replica_until_it_dies(cluster):
    servers, pair, front = cluster
    session, receiver = front.create(), Receiver(CONFIG)
    requests = numbered(10, each=1000)  # each is larger than nginx's default limit
    before = [api.metric("iciwin_blocks_total") for api in pair]
    with front.socket(session, origin=str(front.base_url)) as socket:
        for fields, following in zip(requests[:8:2], requests[1:8:2], strict=True):
            socket.send(wire.body(fields))
            assert_same(wire.result(socket.recv(30)), receiver.process(**fields))
            assert_same(
                wire.result(front.blocks(session, following)), receiver.process(**following)
            )
    served = [api.metric("iciwin_blocks_total") - n for api, n in zip(pair, before, strict=True)]
    assert sorted(served) == [0, 8000]
    home = servers[served.index(8000)]
    home.kill()
    try:
        with front.socket(session) as socket:
            for fields in requests[7:]:
                socket.send(wire.body(fields))
                assert_same(wire.result(socket.recv(30)), receiver.process(**fields))
    finally:
        home.start()


def test_workers_share_sessions_and_metrics_and_are_replaced():
    def ready_workers():
        lines = [json.loads(line) for line in server.log.splitlines() if line.endswith("}")]
        return [line["pid"] for line in lines if line["event"] == "ready"]

    requests, receiver = numbered(20), Receiver(CONFIG)
    with Server("--workers", 2) as server, Api(server.url) as api:
        api.headers["Connection"] = "close"
        session = api.create()
        wait_until(lambda: len(ready_workers()) == 2)
        for index, fields in enumerate(requests):
            if index == 10:
                os.kill(ready_workers()[0], signal.SIGKILL)
                wait_until(lambda: "worker died" in server.log)
            assert_same(wire.result(api.blocks(session, fields)), receiver.process(**fields))
        assert api.metric("iciwin_blocks_total") == 40
        wait_until(lambda: len(ready_workers()) == 3)

        def refused():
            with contextlib.suppress(httpx.TransportError):
                return not api.get("/healthz")
            return True

        group = server.process.pid
        server.process.kill()  # the supervisor alone: its workers must not keep the port
        try:
            wait_until(refused)
        except TimeoutError:
            os.killpg(group, signal.SIGKILL)
            raise


def test_the_compose_file_fits_nginx_and_the_settings():
    services = yaml.safe_load((ROOT / "deploy" / "compose.yaml").read_text())["services"]
    upstreams = re.findall(r"server (\w+):8000", (ROOT / "deploy" / "nginx.conf").read_text())
    assert len(upstreams) == 2
    for name in upstreams:
        assert set(services[name]["environment"]) <= set(map(variable, Settings.__slots__))
