"""The shapes that a request may have, and what is said of those that it may not."""

import numpy as np
import pytest

from iciwin import Config, RequestError
from iciwin._contract import parse_request

LINK = {"fft_size": 16, "cp_length": 4, "active_carriers": range(-3, 3), "modulation": "qpsk"}


def parse(config=None, **fields):
    """A tuple stands for an array of that shape."""
    arrays = {k: np.ones(v) if isinstance(v, tuple) else v for k, v in fields.items()}
    return parse_request(Config(**LINK | {"noise_variance": 0.1} | (config or {})), arrays)


@pytest.mark.parametrize(
    ("antennas", "fields", "blocks", "width"),
    [
        (1, {"pilot_grid": (3, 6), "received": (3, 16)}, 3, 16),
        (1, {"pilot_grid": (3, 16), "received": (3, 6)}, 3, 6),
        (2, {"pilot_grid": (3, 6), "received": (3, 2, 6)}, 3, 6),
        (2, {"pilot_grid": (3, 6), "waveform": (60, 2)}, 3, 6),
        (2, {"pilot_grid": (6,), "samples": (2, 16)}, 1, 6),
        (2, {"response": (2, 6), "received": (2, 6)}, 1, 6),
        (2, {"response": (2, 2, 6)}, 2, 6),
        (2, {"matrix": (3, 2, 6, 6), "samples": (3, 2, 16)}, 3, 6),
        (2, {"taps": (3, 2, 16, 4), "waveform": (60, 2)}, 3, 16),
        (2, {"paths": dict.fromkeys(("gain", "delay", "doppler"), np.ones((2, 5)))}, 1, 16),
    ],
)
def test_accepted_shapes(antennas, fields, blocks, width):
    request = parse({"antennas": antennas}, **fields)
    assert (request.blocks, request.width) == (blocks, width)
    assert request.whole == bool({"pilot_grid", "response", "waveform"} & set(fields))


@pytest.mark.parametrize(
    ("field", "given", "parsed"),
    [
        ("cp_lengths", (3, 1), (3,)),
        ("cp_lengths", (1, 3), (3,)),
        ("symbol_gains", (1, 3), (3,)),
        ("waveform", (1, 60), (60, 1)),
        ("prior_llr", (3, 6), (3, 6, 1)),
        ("prior_llr", (3, 16), (3, 16, 1)),
    ],
)
def test_matlabs_vectors_and_dropped_axes(field, given, parsed):
    fields = {"waveform": (60,), field: given}
    assert parse(pilot_grid=(3, 6), modulation="bpsk", **fields).arrays[field].shape == parsed


FRAME = {"pilot_grid": (3, 6), "received": (3, 6)}
TAPS = {"taps": (3, 16, 2), "received": (3, 6)}


@pytest.mark.parametrize(
    ("config", "fields", "message"),
    [
        ({}, {"pilot_grid": (3, 6)}, "received: pilot_grid needs the signal"),
        ({}, FRAME | {"pilot_grid": (6, 3)}, r"pilot_grid: .* expected \[blocks, 16 or 6\]"),
        ({}, FRAME | {"received": (6, 3)}, r"received: .* expected \[3, 16\] or \[3, 6\]"),
        ({"antennas": 2}, FRAME, r"received: .* or \[3, 2, 6\]"),
        ({"antennas": 2}, TAPS, r"taps: .* expected \[blocks, 2 antennas, 16"),
        ({"antennas": 2}, {"pilot_grid": (3, 6), "waveform": (2, 60)}, "waveform: .*2 antennas"),
        ({}, FRAME | {"waveform": (60,)}, "waveform: stands instead of received"),
        ({}, FRAME | {"prior_llr": (3, 6, 4)}, "prior_llr: got 4 bits .* expected 2 for qpsk"),
        ({}, FRAME | {"prior_llr": (3, 12)}, r"prior_llr: .* or \[3, 6, bits\]"),
        ({}, FRAME | {"bits_per_carrier": 1j * np.ones((3, 6))}, "bits_per_carrier: got complex"),
        ({}, FRAME | {"cp_lengths": (2,)}, r"cp_lengths: got shape \[2\], expected \[3\]"),
        ({}, FRAME | {"pilots": (3, 1)}, "pilots: .*put their values into that"),
        ({}, FRAME | {"estimate_error_variance": 0.1}, "estimate_error_variance: belongs to"),
        ({"cp_length": None}, FRAME, "pilot_grid: needs cp_length"),
        ({"modulation": None}, FRAME, "modulation: pilot_grid needs one"),
        ({"noise_variance": None}, TAPS, "noise_variance: taps needs one"),
        ({}, TAPS | {"prior_llr": (3, 6, 2)}, "prior_llr: belongs to pilot_grid"),
        ({}, TAPS | {"symbol_gains": (3,)}, "symbol_gains: belongs to response or pilot_grid"),
        ({}, TAPS | {"cp_lengths": (3,)}, "cp_lengths: has no use with taps"),
        ({}, TAPS | {"outputs": ["doppler"]}, "outputs: doppler cannot be had without pilot_grid"),
        ({}, {"waveform": (60,)}, "got none; only the blind window needs none"),
    ],
)
def test_refusal_names_the_cause(config, fields, message):
    with pytest.raises(RequestError, match=message) as raised:
        parse(config, **fields)
    assert raised.value.field == (message.partition(":")[0] if ":" in message else "taps")
