"""Objects that users pickle, and something that a program goes on to do with each.

To record a release, run `python -m tests.promises.objects COMMIT` with its packages on the path.
"""

import dataclasses
import importlib
import lzma
import pickle
import sys
import warnings
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

import iciwin
import iciwin_client
import iciwin_sim

FOLDER = Path(__file__).parent / "pickles"
LINKS = {
    "exponential": {"fft_size": 16, "paths": 1, "doppler": 0.1, "estimate_error_variance": 1e-3},
    "tdl_d": {"fft_size": 32, "spacing_khz": 30, "channel": "tdl_d", "speed_kmh": 300},
    "highway": {"preset": "802.11p", "speed_change": {"block": 3, "speed_kmh": 50}},
    "clusters": {"fft_size": 32, "spacing_khz": 30, "channel": "v2x_urban_los", "speed_kmh": 50},
}
FRAMES = {
    "nr_sidelink": {"mcs": 4, "resource_blocks": 10},
    "lte_v2x": {"mcs": 4, "resource_blocks": 6},
    "ieee_80211p": {"mcs": 2, "packet_bytes": 20},
}
SWEEPS = {
    "uncoded": {"fft_size": 16, "receivers": "one_tap", "max_blocks": 20},
    "coded": {"standard": "802.11p", "packet_bytes": 20, "receivers": "default", "max_packets": 1},
    "scenes": {"standard": "802.11p", "packet_bytes": 20, "other_db": -20, "max_packets": 1},
}
POOLS = {
    "nr_sidelink": {"name": "nr_sidelink", "bandwidth_mhz": 10},
    "lte_v2x": {"name": "lte_v2x"},
}


def link(name):
    return iciwin_sim.Link(**LINKS[name])


def used_link():
    """It holds the fading that its first blocks needed."""
    (made := link("exponential")).blocks(1)
    return made


def use_link(link):
    return [link.config, link.doppler, link.blocks(2, start=2).received]


def use_blocks(blocks):
    return [blocks.received, blocks.taps, blocks.response, blocks.bits, len(blocks)]


def use_frame(frame):
    """The pilots and the payload's symbols. Control that was drawn at random may become real."""
    payload = np.arange(frame.payload_bits) ** 2 // 3 % 2
    grid = frame.encode(payload, 0)
    result = iciwin.Receiver(frame.config, noise_variance=1e-3).process(
        received=grid, outputs="llr", **frame.request
    )
    decoded = frame.decode(result.llr, extrinsic=True)
    assert decoded.ok
    assert type(frame) is iciwin_sim.Frame
    return [frame.describe(), frame.request, grid[-1], decoded.payload, decoded.extrinsic.shape]


def decoded():
    frame = iciwin_sim.ieee_80211p(**FRAMES["ieee_80211p"])
    return frame.decode(np.ones((*frame.pilot_grid.shape, 2)))


def frame_request():
    frame = iciwin_sim.ieee_80211p(**FRAMES["ieee_80211p"])
    noise = np.random.default_rng(0).normal(scale=0.03, size=frame.pilot_grid.shape)
    return frame.config, frame.request | {
        "received": frame.encode(np.ones(frame.payload_bits), 0) + noise
    }


def frame_receiver():
    config, request = frame_request()
    (receiver := iciwin.Receiver(config)).process(**request)
    return receiver


def use_frame_receiver(receiver):
    result = receiver.process(**frame_request()[1], outputs="llr")
    return [result.seq, result.next_seq, result.llr < 0]


def frame_result():
    config, request = frame_request()
    outputs = ["llr", "response", "doppler", "noise_variance"]
    return iciwin.Receiver(config).process(**request, outputs=outputs)


def pooled_frame(name):
    """One that has sent a packet, and so holds all that it makes on demand."""
    frame = getattr(iciwin_sim, name)(pool=POOLS[name], mcs=11, control={"priority": 3})
    frame.waveform(b"first")
    return frame


def use_pooled_frame(frame):
    return [frame.describe(), frame.slot_grid(b"hello")[:4, :150], frame.waveform(b"hello")[:600]]


def packets_result(name):
    grid = pooled_frame(name).slot_grid(b"hello")
    return iciwin.Receiver(standard=POOLS[name]).process(received=grid)


def use_packet_receiver(receiver):
    grid = pooled_frame(receiver.config.standard.name).slot_grid(b"hello")
    return [packet.payload for packet in receiver.process(received=grid).packets]


def per_table():
    return iciwin_sim.PerTable(FOLDER.parents[1] / "simulator/tables/fixtures/per-table_v1.csv")


def use_curve(curve):
    return [curve.standard, curve.mcs, curve.at([0.0, 5.0, 10.0])]


def block_receiver(window):
    blocks = link("exponential").blocks(5)
    receiver = iciwin.Receiver(fft_size=16, noise_variance=1e-3, window=window)
    receiver.process(taps=blocks.taps)
    return receiver


def fields_of(thing):
    return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}


def session_info():
    config, expiry = iciwin.Config(fft_size=16, noise_variance=1), datetime(2026, 1, 1, tzinfo=UTC)
    return iciwin_client.SessionInfo(
        id="a", config=config, next_seq=3, expires_at=expiry, window=None
    )


def config(**fields):
    return iciwin.Config(fft_size=16, noise_variance=1, **fields)


def use_config(config):
    assert config == iciwin.Config(**config.model_dump())
    return config.model_dump()


def point(name):
    return iciwin_sim.sweep(**SWEEPS[name], snr_db=10, workers=1)[0]


def public_names():
    """Classes and functions, which are pickled by their module and name."""
    modules = [importlib.import_module(f"iciwin{end}") for end in ("", "_client", "_sim")]
    return {(m.__name__, name): getattr(m, name) for m in modules for name in m.__all__}


def use_names(names):
    """A released class may load as a subclass that brings its objects up to date."""
    now = {key: getattr(sys.modules[key[0]], key[1]) for key in names}
    return [now[key] in getattr(thing, "__mro__", [thing]) for key, thing in names.items()]


# For each name: how the object is made, and how it is used.
OBJECTS = {
    "public names": (public_names, use_names),
    "warning": (lambda: iciwin.IciwinWarning("poor_fit", "why"), lambda w: [w.code, str(w)]),
    "sequence error": (lambda: iciwin.SequenceError("why", 3), lambda e: [e.next_seq, e.field]),
    "limit error": (lambda: iciwin_client.LimitError("why"), lambda e: [e.code, e.detail]),
    "session info": (session_info, lambda info: [info.id, info.config.fft_size, info.next_seq]),
    "used link": (used_link, use_link),
    "blocks": (lambda: link("exponential").blocks(2), use_blocks),
    "frame receiver": (frame_receiver, use_frame_receiver),
    "frame result": (frame_result, fields_of),
    "scene result": (lambda: iciwin.scenes([[{"snr_db": 30}]], standard="802.11p"), fields_of),
    "per table": (per_table, lambda table: [use_curve(curve) for curve in table.curves]),
    "per curve": (lambda: per_table().curves[0], use_curve),
    "decoded": (decoded, lambda decoded: decoded._asdict()),
    "blind config": (partial(config, window="blind", cp_length=4, antennas=2), use_config),
    "fixed config": (
        partial(config, window={"method": "fixed", "samples": [1j] * 16}, equalizer="mmse"),
        use_config,
    ),
}
for name in ("subspace", "oja", "exact", "max_sinr"):
    OBJECTS[f"{name} config"] = partial(config, window=name, modulation="qpsk"), use_config
    OBJECTS[f"{name} receiver"] = (
        partial(block_receiver, name),
        lambda r: [r.next_seq, r.config.band],
    )
for name in LINKS:
    OBJECTS[f"{name} link"] = partial(link, name), use_link
for name, arguments in FRAMES.items():
    OBJECTS[f"{name} frame"] = lambda n=name, a=arguments: getattr(iciwin_sim, n)(**a), use_frame
for name, pool in POOLS.items():
    OBJECTS[f"{name} frame in a pool"] = partial(pooled_frame, name), use_pooled_frame
    OBJECTS[f"{name} receiver"] = partial(iciwin.Receiver, standard=pool), use_packet_receiver
    OBJECTS[f"{name} packets"] = (
        partial(packets_result, name),
        lambda result: [fields_of(packet) for packet in result.packets],
    )
for name, standard in (POOLS | {"802.11p": "802.11p"}).items():
    OBJECTS[f"{name} config"] = partial(iciwin.Config, standard=standard), use_config
for name in SWEEPS:
    OBJECTS[f"{name} point"] = partial(point, name), fields_of


def record(commit):
    """Keeps each pickle with what its use gave, and leaves out what the release does not have."""
    warnings.simplefilter("ignore")
    records = {}
    for name, (make, use) in OBJECTS.items():
        try:
            records[name] = (saved := pickle.dumps(make())), use(pickle.loads(saved))
        except (AttributeError, TypeError, ValueError) as error:
            print(f"leaving out {name}: {error}")
    (FOLDER / f"{commit}.xz").write_bytes(lzma.compress(pickle.dumps(records)))


if __name__ == "__main__":
    record(sys.argv[1])
