"""POST /v1/scenes, bare and through the Python clients."""

import asyncio
import socket

import jsonschema_rs
import pytest

import iciwin
from iciwin._wire import MAX_FIELDS, dumps
from iciwin_client import AsyncClient, Client, LimitError, RequestError
from tests.support import Server, signals, wait_until
from tests.support.signals import FLEET, SCENE_SETTINGS
from tests.support.wire import Api, problem

COUNTED = "iciwin_scenes_total"
SCENES = signals.scenes(18)


@pytest.fixture(scope="module")
def local():
    result = iciwin.scenes(SCENES, **SCENE_SETTINGS)
    assert {ok for scene in result.decoded for ok in scene} == {True, False}
    return result


@pytest.fixture(scope="module")
def small():
    """Another replica, whose limit takes only a few scenes at a time."""
    with Server("--store", "memory", "--max-work", "4e9", "--token", "secret") as server:
        yield server


def post(api, scenes, **settings):
    return api.post("/v1/scenes", json=SCENE_SETTINGS | settings | {"scenes": scenes})


def test_replicas_and_cuts_all_give_the_local_answer(api, small, local):
    assert post(api, SCENES).json() == {"decoded": local.decoded, "control": local.control}
    assert post(api, SCENES[10:], first_scene=10).json()["decoded"] == local.decoded[10:]
    with Client(small.url, token="secret") as client, Api(small.url, "secret") as other:
        assert client.scenes(SCENES, **SCENE_SETTINGS) == local
        assert other.metric(COUNTED) == len(SCENES)
        assert other.metric("iciwin_scene_seconds_count") > 2
        assert other.metric("iciwin_sessions") == 0


def test_the_asyncio_client(service_url, local):
    async def ask():
        async with AsyncClient(service_url) as client:
            return await client.scenes(SCENES[3:6], **SCENE_SETTINGS, first_scene=3)

    assert asyncio.run(ask()).decoded == local.decoded[3:6]


def test_the_example_runs_and_keeps_to_the_document(api):
    document = api.get("/openapi.json").json()
    content = document["paths"]["/v1/scenes"]["post"]["requestBody"]["content"]
    example = content["application/json"]["example"]
    reply = api.post("/v1/scenes", json=example).json()
    for name, body in (("Scenes", example), ("SceneResult", reply)):
        schema = {"$ref": f"#/components/schemas/{name}", "components": document["components"]}
        jsonschema_rs.validate(schema, body)
    assert reply["decoded"] == [[True, True]]


@pytest.mark.parametrize(
    ("sender", "field"),
    [
        ({"mcs": 7}, "snr_db"),
        ({"snr_db": "high"}, "snr_db"),
        ({"snr_db": 9, "mcs": 40}, "mcs"),
        ({"snr_db": 9, "channel": "tunnel"}, "channel"),
        ({"snr_db": 9, "subchannel": 7}, "subchannel"),
    ],
)
def test_a_bad_scene_is_refused_by_index_and_field_before_any_work(api, sender, field):
    before = api.metric(COUNTED)
    refusal = problem(post(api, [*SCENES, [{"snr_db": 5}, sender]]), 422, "invalid_request")
    assert refusal["field"] == f"scenes.18.1.{field}"
    assert api.metric(COUNTED) == before


def test_the_client_counts_a_refused_scene_from_the_caller_s_first(small):
    scenes = [*SCENES[:9], [{"snr_db": 9, "mcs": 40}]]
    with Client(small.url, token="secret") as client, pytest.raises(RequestError) as refusal:
        client.scenes(scenes, **SCENE_SETTINGS)
    assert refusal.value.field == "scenes.9.0.mcs"
    assert refusal.value.detail.startswith("scenes.9.0.mcs: ")


def test_too_much_work_is_refused_with_what_fits(small):
    with Api(small.url, "secret") as api, Client(small.url, token="secret") as client:
        refusal = problem(post(api, SCENES), 422, "limit_exceeded")
        assert refusal["limit"] == "max_work"
        fitting = int(refusal["detail"].partition("only the first ")[2].split()[0])
        assert [post(api, SCENES[: fitting + more]).status_code for more in (0, 1)] == [200, 422]
        with pytest.raises(LimitError, match="max_work"):
            client.scenes([[{"snr_db": 0, "slot": i} for i in range(20)]], **SCENE_SETTINGS)


def test_a_crowded_scene_may_have_more_fields_than_other_bodies(api):
    far = SCENES[0][0] | {"snr_db": -40, "channel": "tdl_a", "slot": 0, "layers": 1}
    crowd = [far | {"timing_offset_ns": i} for i in range(255)] + [far | {"snr_db": 25}]
    assert sum(map(len, crowd)) > MAX_FIELDS
    assert post(api, [crowd]).json()["decoded"] == [[False] * 255 + [True]]


def test_octave_s_gaps_and_empty_lists(api, local):
    gapped = [[sender | {"layers": []} for sender in scene] for scene in SCENES[:3]]
    assert post(api, gapped, receiver=[]).json()["decoded"] == local.decoded[:3]
    assert post(api, []).json() == {"decoded": [], "control": []}


def test_the_work_stops_when_the_caller_leaves(service, api):
    body = dumps(SCENE_SETTINGS | {"antennas": 1, "scenes": [SCENES[1]] * 400}, binary=False)
    head = f"POST /v1/scenes HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    before = api.metric("iciwin_abandoned_total")
    with socket.create_connection(("127.0.0.1", service.port)) as connection:
        connection.sendall(head.encode() + body)
        api.get("/healthz")
    wait_until(lambda: api.metric("iciwin_abandoned_total") == before + 1)


def test_a_fleet_s_settings_reach_the_service(service, api):
    settings = SCENE_SETTINGS | FLEET
    scenes = [[sender | {"radio": {"evm_db": -30}} for sender in SCENES[1]], *SCENES]
    expected = iciwin.scenes(scenes, **settings)
    assert expected != iciwin.scenes(scenes, **SCENE_SETTINGS)
    with Client(service.url) as client:
        assert client.scenes(scenes, **settings) == expected
    gapped = FLEET | {"radio": FLEET["radio"] | {"timing_error_ns": []}}
    assert post(api, scenes, **gapped).json()["decoded"] == expected.decoded
    refusal = problem(post(api, scenes, radio={"evm_db": 3}), 422, "invalid_request")
    assert refusal["detail"].startswith("radio.evm_db: ")
