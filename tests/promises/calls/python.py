"""Calls of `Receiver` and of the Sionna blocks, with values in the forms that users have."""

import enum
import warnings

import numpy as np

from iciwin import IciwinError, Receiver
from tests.promises.calls.link import NOISE, is_right, link, matrix, pick


class Name(enum.StrEnum):
    QPSK = "qpsk"


ARRAYS = (
    *[np.asarray] * 4,
    np.ndarray.tolist,
    list,
    np.asfortranarray,
    np.squeeze,
    np.ma.asarray,
    lambda a: a.astype(np.complex64 if a.dtype.kind == "c" else np.float32),
    lambda a: a.astype(a.dtype.newbyteorder(">")),
    lambda a: a[::-1].copy()[::-1],
)
NUMBERS = (lambda n: n, float, np.float64, np.array, lambda n: np.array([[n]]))
LISTS = (list, tuple, set, iter, np.array, lambda c: np.array([c], float), lambda c: range(len(c)))
NAMES = ("qpsk", "QPSK", np.str_("qpsk"), np.array("qpsk"), Name.QPSK)
WINDOWS = ("subspace", "Oja", "exact", "max_sinr", {"method": "oja", "forgetting": np.float32(0.9)})
EQUALIZERS = ("one-tap", "banded", "mmse", "iterative", {"method": "banded", "epsilon": 1e-3})
OUTPUTS = (None, "symbols", ["Symbols", "llr"], {"symbols", "gain"}, ("symbols", "symbols"))


def judged(call, sent):
    with warnings.catch_warnings(record=True, action="always") as warned:
        try:
            symbols = call()
        except IciwinError:
            return "refused"
    right = symbols.size == sent.size and is_right(symbols.reshape(sent.shape), sent)
    return "right" if right else "warned" if warned else "wrong"


def receiver(rng):
    size, blocks = pick(rng, 8, 9, 12, 16, 31), pick(rng, 1, 1, 2, 8, 9, 16)
    air = link(rng, size, blocks, 2, pick(rng, 1, 2), antennas=pick(rng, None, None, None, 2))
    config = {
        "fft_size": pick(rng, *NUMBERS)(size),
        "noise_variance": pick(rng, *NUMBERS)(pick(rng, NOISE, NOISE, 0)),
        "cp_length": pick(rng, 0, 2, 2, 2 * size),
        "band": pick(rng, 1, 3, 3.0, 7),
        "modulation": pick(rng, *NAMES),
        "window": pick(rng, *WINDOWS),
        "equalizer": pick(rng, *EQUALIZERS),
        "active_carriers": pick(rng, lambda _: None, *LISTS)(list(range(size))),
        "delay_range": pick(rng, None, None, (0, 1), np.array([-1.0, 3.0])),
    } | ({"antennas": 2} if air.received.ndim == 3 else {})
    array, signal = pick(rng, *ARRAYS), pick(rng, "received", "samples")
    paths = {name: array(getattr(air, name)) for name in ("gain", "delay", "doppler")}
    channels = {"taps": air.taps, "response": air.response, "matrix": matrix(air.taps)}
    request = pick(rng, {"paths": paths}, *({name: array(a)} for name, a in channels.items()))
    request |= {signal: pick(rng, array, np.squeeze)(getattr(air, signal))}
    request |= {"outputs": pick(rng, *OUTPUTS), "seq": pick(rng, None, 0, 0.0, np.int8(0))}
    if rng.random() < 0.3:
        config["pilot_carriers"] = pick(rng, 1, [1], np.array([[1.0]]))
        request["pilots"] = pick(rng, array, np.ravel)(air.sent[:, 1:2])
    return judged(lambda: Receiver(config).process(**request).symbols, air.sent)


def sionna_block(rng):
    import torch
    from sionna.phy.ofdm import ResourceGrid

    from iciwin_client.sionna import GridEqualizer, TimeEqualizer

    size, prefix, delays = pick(rng, 12, 16, 33), pick(rng, 3, 4, 8), pick(rng, 1, 3, 4)
    symbols, batch = pick(rng, 1, 2, 14), pick(rng, 0, 1, 1, 3)
    air = link(rng, size, symbols, prefix, delays)
    grid = ResourceGrid(symbols, size, 15e3, cyclic_prefix_length=prefix)
    options = pick(rng, {}, {"modulation": "qpsk"}, {"equalizer": "one_tap", "precision": "double"})
    no = pick(rng, NOISE, torch.tensor(NOISE), torch.full((batch, 1, 1), NOISE))

    def tensor(array, ones):
        return torch.tensor(np.tile(array, (batch, *[1] * (ones + array.ndim))))

    def stream(array):
        whole = np.concatenate([array[:, size - prefix :], array], 1).reshape(-1, *array.shape[2:])
        return np.concatenate([whole, whole[: rng.integers(delays + 1)]])

    if rng.random() < 0.6:
        inputs = tensor(stream(air.samples), 2), tensor(stream(air.taps), 4), no
        block = TimeEqualizer
    else:
        y, h = np.fft.fftshift([air.received, air.response], -1)
        inputs, block = (tensor(y, 2), tensor(h, 4), 0.0, no), GridEqualizer
        options = options | {"l_min": pick(rng, 0, np.int64(0)), "l_max": pick(rng, None, 3)}
    sent = np.tile(np.fft.fftshift(air.sent, -1), (batch, 1, 1))
    return judged(lambda: block(grid, **options)(*inputs)[0].numpy(), sent)
