"""Files as MATLAB, Octave, NumPy, Sionna and SDR users save them.

Each has the symbols that a receiver gives when it is handed the right arrays. It is either read,
or refused or warned of with `words`; and then read with `flags`, where there are any that mend it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import hdf5storage
import numpy as np
from scipy.io import savemat

from iciwin import Receiver
from tests.cli.files.radio import slots

ACTIVE = np.arange(-24, 24)
NOISE = {"noise_variance": 1e-3, "modulation": "qpsk"}
TIMED = NOISE | {"cp_length": 16}
BAND = {"fft_size": 64, "active_carriers": ACTIVE, "carrier_order": "centered"}
COUNTS = 4000  # of an ADC, for a signal of 1


def npz(**variables):
    np.savez_compressed("in.npz", **variables)
    return "in.npz"


def mat(**variables):
    savemat("in.mat", variables, do_compression=True)
    return "in.mat"


def v73(**variables):
    hdf5storage.savemat("in.mat", variables, store_python_metadata=False)
    return "in.mat"


def npy(**variables):
    for name, array in variables.items():
        np.save(name, array)
    return f"{next(iter(variables))}.npy"


@dataclass(frozen=True)
class Case:
    save: Callable[[], str]
    symbols: Callable[[], np.ndarray]
    words: str | None
    flags: str | None


CASES = {}


def case(name, symbols, save, variables, words=None, flags=None):
    CASES[name] = Case(partial(save, **variables), symbols, words, flags)


def right(settings, **arrays):
    """The symbols of arrays with a first axis of slots."""

    @cache
    def symbols():
        receiver = Receiver({"fft_size": 64} | settings)
        requests = [dict(zip(arrays, a, strict=True)) for a in zip(*arrays.values(), strict=True)]
        return np.squeeze([receiver.process(**request).symbols for request in requests])

    return symbols


def parts(array, dtype=np.int16, scale=COUNTS):
    return np.stack([array.real * scale, array.imag * scale], -1).astype(dtype)


def known_response():
    for blocks in (14, 32, 64, 140):
        link = slots(blocks=blocks, seed=blocks)
        h, y = link.response[0, :, 0], link.received[0, :, 0]
        symbols = right(TIMED, response=[h], received=[y])
        grid, turned = {"response": h, "received": y}, {"response": h.T, "received": y.T}
        case(f"numpy, {blocks} symbols", symbols, npz, TIMED | grid)
        case(f"matlab, {blocks} symbols as documented", symbols, mat, TIMED | grid)
        doubt = (
            {} if blocks < 32 else {"words": "2 ways", "flags": "--axes received=carrier,symbol"}
        )
        case(f"matlab, carriers by {blocks} symbols", symbols, mat, TIMED | turned, **doubt)
    case("matlab, with its fft size", symbols, v73, TIMED | turned | {"FFTSize": 64.0})
    case("numpy, transposed", symbols, npz, TIMED | turned, "2 ways", "--fft-size 64")
    case("numpy, one transposed", symbols, npz, TIMED | grid | {"response": h.T, "fft_size": 64})
    spelt = {"Response": h, "RECEIVED": y, "noiseVariance": 1e-3, "CPLength": 16.0}
    case("other spellings", symbols, mat, spelt | {"Modulation": "QPSK", "Samples": 8960})
    for save in (mat, v73):
        structs = {"cfg": TIMED, "run": {"rx": grid, "note": "first"}}
        case(f"structs, {save.__name__}", symbols, save, structs)
    twice = TIMED | {"response": h, "a": {"received": y}, "b": {"received": -y}}
    case("two signals", symbols, mat, twice, "a.received, b.received", "--var received=a.received")
    for name in ("rxGrid", "y"):
        flag = f"--var received={name}"
        case(f"signal {name}", symbols, mat, TIMED | {"response": h, name: y}, flag, flag)
    flag = "--var response=hest"
    case("channel hest", symbols, mat, TIMED | {"hest": h, "received": y}, flag, flag)
    lost = grid | {"cp_length": 16, "modulation": "qpsk", "nVar": 1e-3}
    case("noise nVar", symbols, mat, lost, "would fit: nVar", "--var noise_variance=nVar")
    flags = "--var received=arr_1 --var response=arr_0"
    case("no names", symbols, npz, TIMED | {"arr_0": h, "arr_1": y}, "arr_1: complex", flags)
    flags = "--var received=rx --var response=h.npy --noise-variance 1e-3 --cp-length 16"
    case("two npy", symbols, npy, {"rx": y, "h": h}, r"h\.npy", f"{flags} --modulation qpsk")
    case("pickled dict", None, npy, {"data": np.array(grid)}, "not looked into.*data")
    case(
        "signal in a cell",
        None,
        mat,
        TIMED | {"response": h, "c": np.array([y, "x"], object)},
        "cells.*: c",
    )
    case("noise in dB", None, npz, TIMED | grid | {"noise_variance": -30}, "noise_variance")


def known_taps():
    for blocks, doppler in ((32, 0.1), (64, 0.1), (200, 0.1), (128, 0)):
        link = slots(blocks=blocks, doppler=doppler, seed=blocks)
        taps, y = link.taps[0, :, 0], np.fft.ifftshift(link.received[0, :, 0], -1)
        symbols, name = right(NOISE, taps=[taps], received=[y]), f"{blocks} blocks of taps"
        case(f"{name} as documented", symbols, mat, NOISE | {"taps": taps, "received": y})
        for order in ((1, 0, 2), (1, 2, 0), (2, 1, 0)):
            turned = {"taps": taps.transpose(order), "received": y.T}
            case(f"{name} as {order}", symbols, mat, NOISE | turned)
    link = slots(blocks=20)
    taps, y, samples = link.taps[0, :, 0], link.received[0, :, 0], link.samples[0, :, 0]
    symbols = right(NOISE | {"carrier_order": "centered"}, taps=[taps], received=[y])
    shifted = NOISE | {"taps": taps, "received": y}
    case("after fftshift", symbols, npz, shifted, "centered order", "--carrier-order centered")

    loud = {"noise_variance": 1e-3 * COUNTS**2, "modulation": "qpsk", "taps": taps * COUNTS}
    symbols, iq = right(NOISE, taps=[taps], samples=[samples]), parts(samples)
    record = iq.view([("i", "i2"), ("q", "i2")])[..., 0]
    case("int16, I and Q last", symbols, npz, loud | {"samples": iq})
    case("int16, I and Q first", symbols, mat, loud | {"samples": np.moveaxis(iq, -1, 0)})
    case("int16, interleaved", symbols, npz, loud | {"samples": iq.reshape(20, -1)})
    case("int16, a record", symbols, npz, loud | {"samples": record})
    apart = {"I": iq[..., 0], "Q": iq[..., 1]}
    case("int16, a struct", symbols, v73, loud | {"samples": apart})
    case("int16, apart", symbols, mat, loud | apart, "FIELD=I,Q", "--var samples=I,Q")
    floats = {"taps": parts(taps, np.float32, 1), "samples": parts(samples, np.float32, 1)}
    case("torch's view_as_real", symbols, npz, NOISE | floats)


def toolbox_grids():
    for antennas in (1, 2, 4):
        link = slots(antennas=antennas, active=ACTIVE, seed=antennas)
        h, y = (a[0][..., link.used].squeeze() for a in (link.response, link.received))
        symbols = right(TIMED | BAND | {"antennas": antennas}, response=[h], received=[y])
        grids = {"response": np.moveaxis(h, -1, 0), "received": np.moveaxis(y, -1, 0)}
        case(f"toolbox, {antennas} antennas", symbols, mat, TIMED | BAND | grids)
    case("toolbox, v7.3", symbols, v73, TIMED | BAND | grids)
    case("toolbox, reversed", symbols, mat, TIMED | BAND | {"response": h.T, "received": y.T})
    case("numpy, 4 antennas", symbols, npz, TIMED | BAND | {"response": h, "received": y})
    band = "--active-carriers -24:23 --carrier-order centered"
    case("toolbox, no fft size", symbols, mat, TIMED | grids, "--fft-size", f"--fft-size 64 {band}")
    sized = TIMED | grids | {"fft_size": 64}
    case("toolbox, no carriers", symbols, mat, sized, "--active-carriers -24:23", band)
    unordered = sized | {"active_carriers": ACTIVE}
    case("toolbox, no order", symbols, mat, unordered, "--carrier-order centered", band)
    unordered |= {"response": h, "received": y}
    case("numpy, no order", symbols, npz, unordered, "--carrier-order centered", band)
    case(
        "two layers",
        None,
        mat,
        TIMED | BAND | grids | {"response": np.ones((48, 14, 4, 2), complex)},
        "fit",
    )

    link = slots(count=4, active=ACTIVE)
    h, y = link.response[:, :, 0], link.received[:, :, 0]
    symbols = right(TIMED | BAND, response=h, received=y)
    grids = TIMED | BAND | {"response": h.T, "received": y.T}
    case("toolbox, 4 slots", symbols, mat, grids, "4 slots.*|4 antennas", "--antennas 1")
    whole = TIMED | {"response": h, "received": y}
    case("numpy, 4 slots", symbols, npz, whole | BAND)
    case("guards, no order", symbols, npz, whole | {"active_carriers": ACTIVE}, "empty", band)
    case(
        "one-based positions", symbols, mat, whole | {"active_carriers": ACTIVE + 33}, "posit", band
    )


def sionna():
    for count, antennas in ((1, 1), (1, 2), (3, 1), (3, 2), (16, 2)):
        link = slots(count=count, antennas=antennas, active=ACTIVE, seed=count)
        h, y = link.response, link.received
        one = (slice(None), slice(None), 0 if antennas == 1 else slice(None))
        symbols = right(TIMED | BAND | {"antennas": antennas}, response=h[one], received=y[one])
        tensors = {
            "h_freq": h.swapaxes(1, 2)[:, None, :, None, None],
            "y": y.swapaxes(1, 2)[:, None],
            "x_rg": link.sent[:, None, None],
        }
        flags = "--var response=h_freq --var received=y --var sent=x_rg"
        name = f"sionna, batch of {count}, {antennas} antennas"
        case(name, symbols, npz, TIMED | BAND | tensors, "h_freq: complex", flags)


def captures():
    link = slots(active=ACTIVE)
    wave, grid = link.waveform[0, :, 0], link.pilot_grid[:, link.used]
    frame = BAND | {"cp_length": 16, "modulation": "qpsk"}
    symbols = right(frame, pilot_grid=[grid], waveform=[wave])
    frame = frame | {"pilot_grid": grid}
    case("capture, complex64", symbols, npz, frame | {"waveform": wave.astype(np.complex64)})
    case("capture, sc16", symbols, npz, frame | {"waveform": parts(wave).ravel()})
    case("capture, fc32", symbols, npz, frame | {"waveform": parts(wave, "f4", 1).ravel()})
    case("capture, two columns", symbols, mat, frame | {"waveform": parts(wave)})
    case("capture, I alone", None, npz, frame | {"waveform": wave.real}, "waveform")
    both = frame | {"pilot_grid": grid.T, "waveform": wave[::-1], "rxWaveform": wave[:, None]}
    case("sent and received waveforms", symbols, mat, both, "sent", "--var waveform=rxWaveform")
    cu8 = np.rint(parts(wave, float, 40) + 127.5).astype(np.uint8)
    symbols = right(
        BAND | {"cp_length": 16, "modulation": "qpsk"},
        pilot_grid=[grid],
        waveform=[(cu8 - 127.5) @ [1, 1j]],
    )
    case("capture, cu8", symbols, npz, frame | {"waveform": cu8.ravel()})


for add in (known_response, known_taps, toolbox_grids, sionna, captures):
    add()
