"""To rewrite openapi/ after a change to the API: python -m tests.service.api.test_documents"""

import json
import re

import jsonschema_rs
import pytest

from iciwin_service._problems import STATUSES
from tests.support import Server, wire
from tests.support.processes import ROOT

NAMES = ["openapi.json", "asyncapi.json"]


@pytest.mark.parametrize("name", NAMES)
def test_the_committed_documents_match_the_code(api, name):
    assert json.loads((ROOT / "openapi" / name).read_bytes()) == api.get(name).json(), __doc__


def test_the_docs_page_needs_no_other_host(api):
    links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", api.get("/docs").text)
    assert len(links) >= 3
    for link in links:
        assert link.startswith("./")
        assert api.get(link[1:]).status_code == 200


def test_the_examples_run(api):
    paths = api.get("/openapi.json").json()["paths"]
    config, request = (
        paths[path]["post"]["requestBody"]["content"]["application/json"]["example"]
        for path in ("/v1/sessions", "/v1/sessions/{id}/blocks")
    )
    session = api.post("/v1/sessions", json=config).headers["location"]
    for _ in range(2):
        symbols = api.post(f"{session}/blocks", json=request).json()["symbols"]
        assert [x > 0 for x in symbols["re"]] == [y > 0 for y in request["received"]["re"]]


def test_the_stream_keeps_to_its_document(api, session):
    document = api.get("/asyncapi.json").json()
    channel = document["channels"]["stream"]
    assert channel["address"].format(id=session[-32:]) == f"{session}/stream"

    def check(name, message):
        schema = channel["messages"][name]["payload"] | {"components": document["components"]}
        jsonschema_rs.validate(schema, json.loads(message))

    request = wire.body(wire.blocks(2) | {"seq": 0, "outputs": ["gain", "symbols"]}, binary=False)
    check("requestJson", request)
    with api.socket(session) as socket:
        for message, reply in [(request.decode(), "resultJson"), ("{}", "problemJson")]:
            socket.send(message)
            check(reply, socket.recv(30))


def test_the_manual_lists_every_code():
    manual = (ROOT / "docs" / "api.md").read_text()
    assert not [code for code in STATUSES if f"`{code}`" not in manual]


if __name__ == "__main__":
    with Server() as server, wire.Api(server.url) as client:
        for name in NAMES:
            text = json.dumps(client.get(name).json(), indent=2, ensure_ascii=False)
            (ROOT / "openapi" / name).write_text(text + "\n", encoding="utf-8")
