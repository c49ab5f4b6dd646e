"""Every store that a release has written must open in all later ones.

formats/ holds one of each version. When a store's VERSION goes up, add its fixture with
`python -m tests.service.stores.test_stored_formats`, and leave the older ones as they are.
"""

import contextlib
import gzip
import sqlite3
import tempfile
from pathlib import Path

import numpy as np
import pytest
import redis

from iciwin import Receiver
from iciwin_service._stores import redis as _redis
from iciwin_service._stores import sqlite as _sqlite
from tests.support import Redis, Server, wire
from tests.support.wire import CONFIG, Api

FORMATS = Path(__file__).parent / "formats"
TOKEN = "fixture"
WINDOWS = ("subspace", "oja", "exact", "max_sinr")


def request(seq, count):
    """Arithmetic that is exact everywhere, so that a resend has the stored digest."""
    index = np.arange(seq * 32, (seq + count) * 32).reshape(count, 16, 2)
    taps = 1 + (index // 32 % 3 - 1j) * (index % 32) / 128
    return {"taps": taps, "received": taps[..., 0], "seq": seq}


# The receipt of the first is a state, and that of the second a reply.
STORED = [request(0, 12), request(12, 1)]


def frame(seq):
    """Likewise exact: a flat channel, with pilots in every other symbol."""
    sent = (1 + 1j) * 0.7 * np.array([1, 1j, -1, -1j])[np.arange(64).reshape(4, 16) ** 2 // 5 % 4]
    ripple = np.arange(64).reshape(4, 16) % 7 / 256
    return {"received": sent + ripple, "pilot_grid": sent * [[1], [0], [1], [0]], "seq": seq}


FRAMES = {"fft_size": 16, "cp_length": 4, "modulation": "qpsk"}


def create(api, window):
    config = FRAMES if window == "frames" else CONFIG | {"window": window}
    response = api.post("/v1/sessions", json=config, headers={"Idempotency-Key": window})
    return response.raise_for_status().headers["location"]


@contextlib.contextmanager
def service_on(kind, file):
    with contextlib.ExitStack() as stack:
        url = f"sqlite:///{file}"
        if kind == "redis":
            options = "--appendonly", "no", "--dbfilename", file.name
            url = stack.enter_context(Redis(file.parent, *options)).url
        server = stack.enter_context(Server("--store", url, "--token", TOKEN, "--session-ttl", 1e9))
        yield stack.enter_context(Api(server.url, TOKEN))
        server.stop()
        if kind == "redis":
            with redis.Redis.from_url(url) as client:
                client.save()


@pytest.mark.parametrize(
    ("kind", "version"),
    [("sqlite", v + 1) for v in range(_sqlite.VERSION)]
    + [("redis", v + 1) for v in range(_redis.VERSION)],
)
def test_a_stored_session_carries_on(tmp_path, kind, version):
    file = tmp_path / "store"
    file.write_bytes(gzip.decompress((FORMATS / f"{kind}-{version}.gz").read_bytes()))
    with service_on(kind, file) as api:
        listed = api.get("/v1/sessions").json()["sessions"]
        assert [s["next_seq"] for s in listed if s["config"]["noise_variance"]] == [13] * len(
            WINDOWS
        )
        if version > 1:
            session = create(api, "frames")
            state = api.get(f"{session}/state").json()
            assert (state["next_seq"], "link_delay" in state["statistics"]) == (4, True)
            for fields in (frame(0), frame(4)):
                result = wire.result(api.blocks(session, fields))
                np.testing.assert_allclose(result.symbols[1], fields["received"][1], atol=0.1)
        for window in WINDOWS:
            session, receiver = create(api, window), Receiver(CONFIG, window=window)
            assert session[-32:] in [found["id"] for found in listed]
            for fields in [*STORED, request(13, 1)]:
                result, local = wire.result(api.blocks(session, fields)), receiver.process(**fields)
                assert result.next_seq == local.next_seq
                # The default window may be tuned between releases; the paper's are fixed.
                tolerance = 0.1 if window == "subspace" else 1e-4
                np.testing.assert_allclose(result.window, local.window, atol=tolerance)
        assert api.get("/readyz").status_code == 200
    assert stored_version(kind, file) == {"sqlite": _sqlite, "redis": _redis}[kind].VERSION


def stored_version(kind, file):
    if kind == "sqlite":
        with contextlib.closing(sqlite3.connect(file)) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]
    with (
        Redis(file.parent, "--appendonly", "no", "--dbfilename", file.name) as store,
        redis.Redis.from_url(store.url) as client,
    ):
        return int(client.get("iciwin:version"))


def write_fixture(kind, target):
    with tempfile.TemporaryDirectory() as folder:
        with service_on(kind, file := Path(folder) / "store") as api:
            for window in WINDOWS:
                for fields in STORED:
                    api.blocks(create(api, window), fields).raise_for_status()
            api.blocks(create(api, "frames"), frame(0)).raise_for_status()
        target.write_bytes(gzip.compress(file.read_bytes(), mtime=0))


if __name__ == "__main__":
    for name, module in (("sqlite", _sqlite), ("redis", _redis)):
        if not (path := FORMATS / f"{name}-{module.VERSION}.gz").exists():
            write_fixture(name, path)
