import json
import subprocess
import sys
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from iciwin import Config, IciwinWarning, RequestError, Result
from iciwin import _wire as codec
from iciwin._contract import parse_request
from iciwin._wire.limits import LimitExceededError
from iciwin._wire.packing import DTYPES

ARRAYS = arrays.arrays(
    st.sampled_from(list(DTYPES.values())),
    arrays.array_shapes(min_dims=0, max_dims=3, max_side=4),
    elements={"allow_nan": False, "allow_infinity": False},
)


def trip(value, binary):
    document = codec.loads(codec.dumps({"a": value}, binary), binary)
    return codec.decode_array("a", document["a"])


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(ARRAYS, st.booleans())
def test_arrays_survive_every_form(array, binary):
    packed = trip(codec.encode_array(array.T, binary=True), binary)
    np.testing.assert_array_equal(packed, array.T, strict=True)
    if array.dtype.kind in "cf":
        listed = trip(codec.encode_array(array, binary=False), binary)
        assert listed.astype(array.dtype).tobytes() == array.tobytes()


def test_a_large_array_goes_through_json_in_pieces():
    array = np.random.default_rng(0).normal(size=(600, 500))
    text = codec.dumps({"a": array}, binary=False)
    assert json.loads(text)["a"] == array.tolist()
    document = codec.loads(text, binary=False, max_values=10**6)
    np.testing.assert_array_equal(codec.decode_array("a", document["a"]), array)


@pytest.mark.parametrize("dtype", [">c16", ">f4", "f2", "u2", "clongdouble"])
def test_other_dtypes_are_sent_by_value(dtype):
    array = np.arange(12).astype(dtype).reshape(3, 4)[:, ::2]
    np.testing.assert_array_equal(trip(codec.encode_array(array, True), True), array)


def test_fortran_order_and_packed_parts():
    array = np.arange(6, dtype="<f4").reshape(2, 3)
    part = {"dtype": "float32", "shape": [2, 3], "data": array.tobytes("F"), "order": "F"}
    expected = array * np.complex64(1 + 1j)
    np.testing.assert_array_equal(trip({"re": part, "im": part}, False), expected, strict=True)


def test_nan_in_one_part_stays_there():
    document = codec.loads('{"re": [NaN, 1], "im": [2, null]}', binary=False)
    array = codec.decode_array("response", document)
    np.testing.assert_array_equal(array.view(float), [np.nan, 2, 1, np.nan])


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([[1, 2], [3]], "rows of 1 and 2"),
        ([1, [2]], r"got \[2\] in place of a number"),
        (["1.5"], "got '1.5' in place of a number"),
        ([True], "got True"),
        ([10**400], "beyond the range"),
        ([[[[[1]]]]], "more than 4 axes"),
        ({"real": [1], "imag": [1]}, "expected nested lists"),
        ({"re": [1], "im": [1, 2]}, "expected one shape"),
        ({"dtype": "object", "shape": [1], "data": b""}, "taps.dtype"),
        ({"dtype": "float32", "shape": [-1], "data": b"1234"}, "taps.shape"),
        ({"dtype": "float32", "shape": [1], "data": "!"}, "expected base64"),
        ({"dtype": "float32", "shape": [1], "data": b"1234", "order": "K"}, "taps.order"),
        ({"dtype": "float32", "shape": [2**20] * 3, "data": b""}, "got 0 bytes"),
    ],
)
def test_a_bad_array_is_named(value, message):
    with pytest.raises(RequestError, match=message) as caught:
        codec.decode_array("taps", value)
    assert caught.value.field.startswith("taps")


@pytest.mark.parametrize("binary", [False, True])
def test_a_frames_result_survives_with_its_warnings(binary):
    response = np.arange(24, dtype=np.complex64).reshape(3, 2, 4) / 7
    sent = Result(
        seq=0,
        next_seq=3,
        response=response,
        doppler=np.float64(0.1),
        noise_variance=1e-17,
        warnings=(IciwinWarning("poor_fit", "<b>σ²</b>"),),
    )
    document = codec.loads(codec.dumps(codec.encode_result(sent, binary), binary), binary)
    assert (document["doppler"], document["noise_variance"]) == (0.1, 1e-17)
    assert document["warnings"] == [{"code": "poor_fit", "detail": "<b>σ²</b>"}]
    got = codec.decode_result(document, single=True)
    np.testing.assert_array_equal(got.response, response, strict=True)
    assert (got.doppler, got.noise_variance, type(got.doppler)) == (0.1, 1e-17, float)
    assert [(type(w), w.code, w.detail) for w in got.warnings] == [
        (IciwinWarning, "poor_fit", "<b>σ²</b>")
    ]
    assert "warnings" not in codec.encode_result(Result(seq=0, next_seq=1), binary)


@pytest.mark.parametrize(
    ("channel", "signal", "expected"),
    [
        ((3, 2, 8), (3, 2, 8), (3, 2, 8, 1)),
        ((3, 2, 8), None, (3, 2, 8, 1)),
        ((2, 8), (2, 8), (1, 2, 8, 1)),
        ((2, 8, 3), (2, 8), (1, 2, 8, 3)),
        ((2, 8, 8), None, (1, 2, 8, 8)),
        ((3, 2), (3, 2, 8), (3, 2, 1)),
        ((2, 2), (2, 2, 8), (2, 2, 1)),
        ((2, 2), (2, 8), (1, 2, 2)),
        ((2,), (2, 8), (1, 2, 1)),
    ],
)
def test_dropped_axes_return_with_antennas(channel, signal, expected):
    config = Config(fft_size=8, noise_variance=0.1, antennas=2)
    ones = np.ones(channel).tolist()
    paths = dict.fromkeys(("gain", "delay", "doppler"), ones)
    document = {"taps": ones} if 8 in channel else {"paths": paths}
    document["received"] = signal and np.ones(signal).tolist()
    request = parse_request(config, codec.decode_request(document, config))
    assert next(iter(request.arrays.values())).shape == expected


def test_claimed_list_lengths_allocate_nothing():
    claims = b"\x81\xa1a" + b"\xdd\x00\x01\x00\x00" * 500 + b"\x00" * 2**16
    tracemalloc.start()
    try:
        with pytest.raises(codec.BodyError):
            codec.loads(claims, binary=True)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("depth", [8, 500, 5000])
def test_nesting_is_bounded(depth):
    for binary, content in [
        (False, b'{"a":' + b"[" * depth + b"1" + b"]" * depth + b"}"),
        (True, b"\x81\xa1a" + b"\x91" * depth + b"\x01"),
    ]:
        with pytest.raises(LimitExceededError, match="max_nesting"):
            codec.loads(content, binary)


@pytest.mark.parametrize("value", [[0] * 200, [[]] * 90, [[0] * 20] * 20])
def test_values_are_counted(value):
    for binary, content in [(False, json.dumps({"a": value})), (True, msgpack.packb({"a": value}))]:
        with pytest.raises(LimitExceededError, match="max_values"):
            codec.loads(content, binary, max_values=100)


def test_the_codec_loads_neither_numba_nor_fastapi():
    code = "import sys, iciwin._wire; sys.exit(bool({'numba', 'fastapi'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
