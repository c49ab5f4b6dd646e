"""Files for `iciwin equalize`, of usual and odd sizes, in several tools' layouts."""

import io
import re
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
from scipy.io import savemat

from iciwin_cli._main import main
from tests.promises.calls.link import NOISE, is_right, link, matrix, pick

# A workspace's other variables, whose names a later release gave a meaning to.
BYSTANDERS = (
    {"max_doppler": 850.0},
    {"antennas": 2},
    {"leakage": -45.0},
    {"spreading": 16},
    {"cp_lengths": np.array([20, 18])},
    {"symbol_gains": np.ones(3)},
    {"Window": np.hanning(10)},
    {"Band": 78},
    {"Preset": "highway"},
    {"cfg": {"FFTSize": 2048, "Modulation": "pi/2-BPSK"}},
    {"waveform": np.ones(100, complex)},
    {"bits": np.ones(7)},
    {"carrier_hz": 5.9e9},
    {"carrier_hz": 5.9e9, "subcarrier_spacing_hz": 15e3},
    {"subcarrier_spacing_hz": 15},
    {"standard": "802.11p", "name": np.arange(3)},
)


def known_channel(rng):
    """All of the FFT at one antenna, which is what the first release read."""
    size = pick(rng, 8, 12, 16, 20, 31, 48, 64, 64, 72, 120, 128)
    blocks = pick(rng, 1, 2, 3, 7, 8, 12, 14, 16, 48, 64, 100, size)
    prefix = pick(rng, 2, size // 4, size // 4, size // 2, size)
    form = pick(rng, "taps", "taps", "response", "response", "response", "paths", "matrix")
    form = "taps" if form == "matrix" and size > 31 else form
    real, signal = rng.random() < 0.08, pick(rng, "received", "received", "samples")
    settings = {"noise_variance": NOISE, "cp_length": prefix, "equalizer": "one_tap"}
    used, occupation = np.ones(size, bool), pick(rng, *["whole"] * 3, "listed", "part", "shared")
    if occupation in ("part", "shared"):
        used = np.isin(np.arange(size), 1 + np.arange(size // 4))
    if occupation != "whole":
        settings["active_carriers"] = np.flatnonzero(used)
    air = link(rng, size, blocks, prefix, pick(rng, 1, 2, 3), pick(rng, 0, 0.03), None, real, used)
    if occupation == "shared" and not real:
        air.received += 5 * np.roll(air.sent, size // 2, axis=1)
        air.samples = np.fft.ifft(air.received, norm="ortho")
    arrays = {signal: getattr(air, signal)} | ({"sent": air.sent} if rng.random() < 0.5 else {})
    if form == "paths":
        arrays |= {f"paths.{name}": getattr(air, name) for name in ("gain", "delay", "doppler")}
    else:
        arrays[form] = matrix(air.taps) if form == "matrix" else getattr(air, form)
    layout = pick(rng, *["documented"] * 3, "reversed", "squeezed", "padded")
    change = {"reversed": np.transpose, "squeezed": np.squeeze, "padded": lambda a: a[:, None]}
    arrays = {name: change.get(layout, np.asarray)(array) for name, array in arrays.items()}
    settings |= {"fft_size": size} if rng.random() < 0.3 else {}
    settings |= pick(rng, *BYSTANDERS) if rng.random() < 0.3 else {}
    return settings | arrays, air.sent


def frames(rng):
    """Slots, antennas, pilots and grids of just the active carriers, as from the second release."""
    slots, antennas, blocks = pick(rng, 1, 1, 2, 3, 4), pick(rng, 1, 2, 2, 4), pick(rng, 4, 12, 14)
    used = abs(np.fft.fftfreq(32, 1 / 32) + 0.5) < 12
    links = [link(rng, 32, blocks, 4, antennas=antennas, used=used) for _ in range(slots)]
    kept = np.fft.fftshift(used) if rng.random() < 0.5 else slice(None)
    sent, response, received = (
        np.fft.fftshift([getattr(air, name) for air in links], -1)[..., kept]
        for name in ("sent", "response", "received")
    )
    channel = {"pilot_grid": (sent * (np.arange(blocks) % 3 == 0)[:, None])[:, :, None]}
    channel = pick(rng, channel, channel, {"response": response})
    order = pick(rng, (0, 1, 2, 3), (0, 1, 2, 3), (0, 2, 1, 3), (3, 1, 2, 0))
    arrays = {
        n: a.transpose(order).squeeze() for n, a in (channel | {"received": received}).items()
    }
    settings = {"noise_variance": NOISE, "cp_length": 4, "fft_size": 32, "modulation": "qpsk"}
    settings |= {"active_carriers": np.arange(-12, 12), "carrier_order": "centered"}
    settings |= {"equalizer": "one_tap"} | ({"antennas": antennas} if rng.random() < 0.3 else {})
    settings |= pick(rng, *BYSTANDERS[-4:]) if rng.random() < 0.3 else {}
    data = np.arange(blocks)[:, None] % 3 > 0
    return settings | arrays, (sent * data)[0 if slots == 1 else slice(None)]


def no_signal(rng):
    """A channel to learn the window from, in a workspace that also holds other arrays."""
    air = link(rng, pick(rng, 16, 48), pick(rng, 1, 20), 4)
    other = pick(rng, {"y": air.received}, {"x": air.sent[0]}, {"waveform": air.samples[0, :9]})
    return {"taps": air.taps, "noise_variance": NOISE} | other, None


def equalize(make, rng):
    variables, sent = make(rng)
    with tempfile.TemporaryDirectory() as folder:
        path, out = save(Path(folder), variables, matlab=rng.random() < 0.5), f"{folder}/out.npz"
        with redirect_stdout(io.StringIO()), redirect_stderr(complaints := io.StringIO()):
            status = main(["equalize", str(path), "--out", out])
        if status:
            return "refused"
        with np.load(out) as results:
            if sent is None:
                right = results["window"].shape == variables["taps"].shape[:2]
            else:
                right = is_right(results.get("symbols"), sent)
    warned = re.search("^warning: ", complaints.getvalue(), re.MULTILINE)
    return "right" if right else "warned" if warned else "wrong"


def save(folder, variables, matlab):
    flat, nested = {}, {}
    for name, value in variables.items():
        fields = value if isinstance(value, dict) else {"": value}
        flat |= {f"{name}.{key}".rstrip("."): field for key, field in fields.items()}
    for name, value in flat.items():
        outer, _, inner = name.partition(".")
        nested[outer] = nested.get(outer, {}) | {inner: value} if inner else value
    if matlab:
        savemat(folder / "in.mat", nested)
        return folder / "in.mat"
    np.savez(folder / "in.npz", **flat)
    return folder / "in.npz"
