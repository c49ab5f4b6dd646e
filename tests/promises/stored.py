"""All that a release stores, as written by that release itself.

To record one, run `python -m tests.promises.stored COMMIT` with its packages on the path.
"""

import contextlib
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from iciwin import Receiver
from iciwin_cli._main import main
from iciwin_client import Client
from iciwin_sim import nr_sidelink, sweep
from tests.promises.calls.link import link
from tests.support import Redis, Server

FOLDER = Path(__file__).parent / "stores"
LINK = {"fft_size": 48, "cp_length": 12, "noise_variance": 0.3, "modulation": "qpsk"}
SESSIONS = {
    "frames": LINK,
    "frames at two antennas": LINK | {"antennas": 2, "equalizer": "one_tap"},
    "subspace": LINK,
    "oja": LINK | {"window": "oja"},
}
LEARNT = 4  # requests
SWEEPS = {
    "uncoded": {"fft_size": 16, "snr_db": [5, 15], "max_blocks": 140},
    "coded": {
        "standard": "nr_sidelink",
        "mcs": 4,
        "resource_blocks": 10,
        "speed_kmh": 250,
        "snr_db": [-2, 3],
        "receivers": ["conventional", "default"],
        "max_packets": 8,
    },
    "scenes": {
        "standard": "nr_sidelink",
        "mcs": 4,
        "resource_blocks": 10,
        "speed_kmh": 140,
        "snr_db": [0, 12],
        "other_db": 0,
        "receivers": ["irc", "default"],
        "max_packets": 4,
    },
}
POOL = {"name": "nr_sidelink", "bandwidth_mhz": 10}
TABLE = (
    "--standard 802.11p --packet-bytes 20 --mcs 0 4 --speed-kmh 300 --max-packets 12 --step-db 2"
)


def requests(name):
    """Those that a session learns from, and then some with the bits that they hold."""
    rng = np.random.default_rng(0)
    for index in range(LEARNT + 6):
        air = link(rng, 48, 14, 12, 3, 0.04, SESSIONS[name].get("antennas"))
        noise = np.sqrt(0.15) * rng.normal(size=(*air.received.shape, 2)) @ [1, 1j]
        request = {"received": air.received + noise, "seq": 14 * index}
        pilots = np.zeros((14, 48), bool)
        pilots[3::7, ::4] = True
        request |= {"pilot_grid": air.sent * pilots} if "frames" in name else {"taps": air.taps}
        # Rounded, so that a resend has the stored digest on any machine.
        request = {k: np.round(v * 1024) / 1024 if np.ndim(v) else v for k, v in request.items()}
        yield request | {"outputs": ["window", "llr"]}, np.stack([air.sent.real, air.sent.imag], -1)


def transmission(version):
    """A slot with a packet that needs two of them."""
    frame = nr_sidelink(pool=POOL, mcs=11, slot=version, redundancy_version=version)
    grid = frame.slot_grid(b"twice")
    return grid + np.random.default_rng(version).normal(0, 0.57, (*grid.shape, 2)) @ [1, 1j]


def carry_on(name, state):
    """The next windows, and the soft bits' mean information, each from this state."""
    windows, information = [], []
    for request, sent in list(requests(name))[LEARNT:]:
        receiver = Receiver(SESSIONS[name])
        if state:
            receiver.import_state(state)
        result = receiver.process(**request | {"seq": None})
        agreement = (result.llr * np.sign(sent))[result.llr != 0]
        information.append(1 - np.logaddexp(0, -agreement).mean() / np.log(2))
        windows.append(result.window[0])
    return np.array(windows), float(np.mean(information))


@contextlib.contextmanager
def client_of(kind, folder):
    with contextlib.ExitStack() as stack:
        url = f"sqlite:///{folder / 'sessions.db'}"
        if kind == "redis":
            options = "--appendonly", "no", "--dbfilename", "sessions.rdb"
            url = stack.enter_context(Redis(folder, *options)).url
        server = stack.enter_context(Server("--store", url, "--session-ttl", 1e9))
        yield stack.enter_context(Client(server.url))
        server.stop()
        if kind == "redis":
            import redis

            with redis.Redis.from_url(url) as store:
                store.save()


def record(folder):
    facts, packets = {name: {} for name in SESSIONS}, {}
    for kind in ("sqlite", "redis"):
        with client_of(kind, folder) as client:
            for name, config in SESSIONS.items():
                session = client.session(config)
                for request, _ in list(requests(name))[:LEARNT]:
                    session.process(**request)
                facts[name] |= {kind: session.id, "state": session.export_state()}
            session = client.session(standard=POOL)
            assert [packet.ok for packet in session.process(received=transmission(0)).packets] == [
                0
            ]
            packets[kind] = session.id
    for name, known in facts.items():
        known["windows"], known["information"] = carry_on(name, known["state"])
    facts["packets"] = packets
    for name, fields in SWEEPS.items():
        points = sweep(**fields, out=folder / name, workers=1)
        facts[name] = [(p.receiver, p.snr_db, p.bit_errors, p.packet_errors) for p in points]
    assert main(["tables", "--out", str(folder / "table"), "--workers", "1", *TABLE.split()]) == 0
    (folder / "facts.pickle").write_bytes(pickle.dumps(facts))
    for plot in folder.rglob("*.png"):
        plot.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(scratch))
        shutil.make_archive(FOLDER / sys.argv[1], "xztar", scratch, owner="root", group="root")
