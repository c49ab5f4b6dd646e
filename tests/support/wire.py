"""The wire with no client in between: nothing is retried, split or checked on the way."""

import httpx
import numpy as np
from websockets.sync.client import connect

from iciwin import _wire as codec
from iciwin._contract.result import OUTPUTS

CONFIG = {"fft_size": 16, "noise_variance": 1e-3}
FRAME_CONFIG = {
    "fft_size": 32,
    "noise_variance": None,
    "cp_length": 4,
    "active_carriers": list(range(-12, 12)),
    "carrier_order": "centered",
    "antennas": 2,
    "modulation": "qpsk",
}


def blocks(count, size=16, delays=3, seed=0, dtype=np.complex128):
    """The fields of a request whose taps drift within each block."""
    rng = np.random.default_rng(seed)

    def noise(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    drift = np.linspace(-0.2, 0.2, size)[:, None] * noise(count, 1, delays)
    taps = (noise(count, 1, delays) + drift) / np.sqrt(2 * delays)
    return {"taps": taps.astype(dtype), "received": noise(count, size).astype(dtype)}


def frame(seed=0, symbols=8, antennas=2, doppler=0.05):
    """The fields of a QPSK frame for FRAME_CONFIG, on its active carriers, and what was sent."""
    rng = np.random.default_rng(seed)
    size, prefix = FRAME_CONFIG["fft_size"], FRAME_CONFIG["cp_length"]
    carriers = np.array(FRAME_CONFIG["active_carriers"])
    sent = np.exp(0.5j * np.pi * (rng.integers(4, size=(symbols, len(carriers))) + 0.5))
    time = (np.arange(symbols)[:, None] * (size + prefix) + np.arange(size)) / size
    samples = np.zeros((symbols, antennas, size), complex)
    for delay, strength in [(0, 1), (1, 0.4), (3, 0.2)]:
        waves = np.exp(2j * np.pi * np.outer(carriers, np.arange(size) - delay) / size)
        for antenna in range(antennas):
            turns = rng.random() + doppler * rng.uniform(-1, 1) * time
            samples[:, antenna] += strength * np.exp(2j * np.pi * turns) * (sent @ waves) / size
    received = np.fft.fft(samples)[..., carriers]
    received += 0.02 * rng.normal(size=(*received.shape, 2)) @ [1, 1j]
    pilots = np.where((np.arange(symbols) % 3 == 0)[:, None], sent, 0)
    return {"received": received if antennas > 1 else received[:, 0], "pilot_grid": pilots}, sent


def numbered(count, each=2, **options):
    """Consecutive requests, with their `seq`."""
    return [blocks(each, seed=i, **options) | {"seq": i * each} for i in range(count)]


def body(fields, binary=True):
    return codec.dumps(codec.encode_request(fields), binary)


def result(reply, binary=True, single=False):
    """The Result in a response or a message."""
    document = codec.loads(getattr(reply, "content", reply), binary)
    assert "code" not in document, document
    return codec.decode_result(document, single)


def assert_same(got, expected):
    assert (got.seq, got.next_seq) == (expected.seq, expected.next_seq)
    assert list(map(str, got.warnings)) == list(map(str, expected.warnings))
    assert got.packets == expected.packets
    for name in OUTPUTS:
        if getattr(expected, name) is None:
            assert getattr(got, name) is None
        else:
            np.testing.assert_array_equal(getattr(got, name), getattr(expected, name), strict=True)


def problem(response, status, code):
    """The problem in a response, which must have this status and code."""
    assert response.status_code == status, response.text[:500]
    assert response.headers["content-type"] == "application/problem+json"
    document = response.json()
    assert (document["status"], document["code"]) == (status, code), document
    return document


class Api(httpx.Client):
    """An HTTP client for one service. Sessions are named by their path."""

    def __init__(self, url, token=None, verify=False):
        self._authorization = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(
            base_url=url, headers=self._authorization, timeout=60, verify=verify, trust_env=False
        )

    def create(self, **config):
        response = self.post("/v1/sessions", json=CONFIG | config)
        assert response.status_code == 201, response.text
        return response.headers["location"]

    def send_body(self, session, content, binary=True):
        headers = {"Content-Type": codec.MSGPACK if binary else codec.JSON}
        return self.post(f"{session}/blocks", content=content, headers=headers)

    def blocks(self, session, fields, binary=True):
        return self.send_body(session, body(fields, binary), binary)

    def state(self, session):
        """The exported state, as bytes to compare."""
        response = self.get(f"{session}/state", headers={"Accept": codec.MSGPACK})
        return response.raise_for_status().content

    def socket_url(self, session):
        return "ws" + str(self.base_url.join(f"{session}/stream")).removeprefix("http")

    def socket(self, session, **options):
        defaults = {"additional_headers": self._authorization, "max_size": None, "proxy": None}
        # The keepalive thread draws from the global `random`, which Hypothesis takes for misuse.
        defaults |= {"ping_interval": None, "close_timeout": 1}
        return connect(self.socket_url(session), **defaults | options)

    def metric(self, name):
        lines = self.get("/metrics").raise_for_status().text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))
