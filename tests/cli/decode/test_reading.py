"""Recordings as people save them, and what is said of those that cannot be used."""

import io
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import savemat

RATE = "--sample-rate 10M"


def parts(samples, dtype):
    pairs, dtype = np.stack([samples.real, samples.imag], axis=-1), np.dtype(dtype)
    if dtype.kind == "f":
        return pairs.astype(dtype)
    half = 2 ** (8 * dtype.itemsize - 1)
    return np.rint(pairs * (half - 1) + (half - 0.5) * (dtype.kind == "u")).astype(dtype)


def pair(data, captures=({},), **fields):
    Path("in.sigmf-data").write_bytes(bytes(data))
    fields = {"datatype": "cf32_le", "sample_rate": 10e6, "version": "1.0.0"} | fields
    named = [
        {f"core:{k}": v for k, v in each.items() if v is not None} for each in (fields, *captures)
    ]
    Path("in.sigmf-meta").write_text(json.dumps({"global": named[0], "captures": named[1:]}))


@pytest.mark.parametrize(
    ("words", "dtype"),
    [
        ("in.cf32", "<f4"),
        ("IN.SC16", "<i2"),
        ("in.sc8", "i1"),
        ("in.cu8", "u1"),
        ("in.bin --datatype ci16_be", ">i2"),
        ("in.cf32 --datatype cf64", "<f8"),
        ("in.sigmf-data --datatype sc16", "<i2"),
    ],
)
def test_raw_files(decode, wifi, words, dtype):
    parts(wifi.one, dtype).tofile(words.split()[0])
    done = decode(f"{words} {RATE}")
    assert (done.found, done.err) == (wifi.found, "")


def test_standard_input_with_interleaved_antennas(decode, wifi, monkeypatch):
    data = parts(wifi.samples * [0, 1], "<i2").tobytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert decode(f"- --datatype ci16_le --antennas 2 {RATE}").found == wifi.found


@pytest.mark.parametrize(
    "ending", ["", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"]
)
def test_sigmf_as_its_library_writes_it(decode, wifi, ending):
    fields = {"core:datatype": "ci16_le", "core:sample_rate": 10e6, "core:num_channels": 2}
    recording = sigmf.SigMFFile(global_info=fields)
    recording.set_data_file(data_buffer=io.BytesIO(parts(wifi.samples, "<i2").tobytes()))
    recording.add_capture(0, {"core:frequency": 5.9e9})
    recording.tofile(f"in{ending}")
    done = decode(f"in{ending}")
    assert done.found == wifi.found
    assert "ci16_le at 10 Msample/s, 2 antennas, carrier 5900 MHz" in done.out


@pytest.mark.parametrize("name", ["In.SIGMF-META", "In.Sigmf-Data", "In", "IN.SIGMF.ZIP"])
def test_sigmf_endings_in_any_case(decode, wifi, name):
    pair(wifi.one.data)
    with zipfile.ZipFile("IN.SIGMF.ZIP", "w") as archive:
        archive.write(Path("in.sigmf-meta").rename("In.SIGMF-META"))
        archive.write(Path("in.sigmf-data").rename("In.Sigmf-Data"))
    assert decode(name).found == wifi.found


@pytest.mark.parametrize(
    "rate", ["10MHz", "10mhz", "10Msps", "10MS/s", "10000kHz", "1e7Hz", ".01G"]
)
def test_rates_with_their_units(decode, wifi, rate):
    wifi.one.tofile("in.cf32")
    assert decode(f"in.cf32 --sample-rate {rate}").out.startswith("in.cf32: cf32_le at 10 Msample")


@pytest.mark.parametrize("rate", ["MHz", "10,5M", "10THz", "-1M", "nan", "1e999999999G", ""])
def test_what_is_no_rate(decode, capsys, rate):
    with pytest.raises(SystemExit, match="2"):
        decode(f"in.cf32 --sample-rate={rate}")
    assert "expected a number such as" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"sample_rate": "10e6", "captures": [{"sample_start": "0", "frequency": "5.9e9"}]}, ""),
        ({"sample_rate": "fast"}, RATE),
        ({"sample_rate": 0}, RATE),
        ({"datatype": 8}, "--datatype cf32"),
        ({"captures": [{"frequency": "high"}]}, "--tuned-hz 5.9G"),
        ({"datatype": "rf32_le", "num_channels": 2}, ""),
    ],
)
def test_fields_that_are_text_or_that_a_flag_replaces(decode, wifi, fields, words):
    pair(wifi.one.data, **fields)
    assert decode(f"in.sigmf-meta {words}").found == wifi.found


def test_captures_with_headers_an_offset_and_a_packet_across_two(decode, wifi):
    data = b"H" * 5 + wifi.one[:1000].tobytes() + b"H" * 3 + wifi.one[1000:].tobytes() + b"end"
    captures = [{"sample_start": 50, "header_bytes": 5}, {"sample_start": 1050, "header_bytes": 3}]
    pair(data, captures, offset=50, trailing_bytes=3)
    done = decode("in.sigmf-meta")
    assert (done.found, done.err) == (wifi.found, "")


def test_captures_at_two_frequencies(decode, wifi):
    tuned = [{"sample_start": 0, "frequency": 5.89e9}, {"sample_start": 3000, "frequency": 5.9e9}]
    pair(wifi.one.data, tuned)
    assert decode("in.sigmf-meta").found == wifi.found
    done = decode("in.sigmf-meta --carrier-hz 5.9G")
    assert done.found == wifi.found[1:]
    assert "skipping the captures that do not hold the channel" in done.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_from_windows_with_harmless_faults(decode, wifi, encoding):
    pair(wifi.one.data, [{"sample_start": 0.0, "datetime": "noon"}], author=7, version=None, hw="é")
    text = Path("in.sigmf-meta").read_text().replace("\\u00e9", "é")
    Path("in.sigmf-meta").write_text(text, encoding)
    assert decode("in.sigmf-meta").found == wifi.found


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: x[:, 0].astype(">c16"),
        lambda x: x,
        lambda x: x.T,
        lambda x: x.T.copy()[None],
        lambda x: np.asfortranarray(x),
        lambda x: parts(x[:, 0], "i2"),
        lambda x: parts(x[:, 0], "f4").T.copy(),
    ],
)
def test_npy_in_any_layout(decode, wifi, arrange):
    np.save("in.npy", arrange(wifi.samples))
    assert decode(f"in.npy {RATE}").found == wifi.found


@pytest.mark.parametrize("kind", ["mat", "mat73", "npz"])
def test_variables_with_their_settings(decode, wifi, kind):
    variables = {"rx": wifi.samples, "Fs": 10e6, "centerFrequency": 5.9e9, "t": np.arange(6000.0)}
    if kind == "mat73":
        storage = pytest.importorskip("hdf5storage", reason="v7.3 files need hdf5storage")
        storage.savemat("in.mat", {"capture": variables}, store_python_metadata=False)
    else:
        savemat("in.mat", variables) if kind == "mat" else np.savez("in.npz", **variables)
    done = decode(f"in.{kind[:3]}")
    assert done.found == wifi.found
    assert "2 antennas, carrier 5900 MHz" in done.out


def test_two_candidates_need_a_choice(decode, wifi):
    savemat("in.mat", {"tx": 0 * wifi.one, "rx": wifi.one})
    assert "choose the samples with --var, out of tx, rx" in decode(f"in.mat {RATE}").err
    assert decode(f"in.mat {RATE} --var rx").found == wifi.found


def test_what_is_cut_or_spoilt_is_said_and_the_rest_is_decoded(decode, wifi):
    spoilt = wifi.one.copy()
    spoilt[[5, 6]] = np.nan, 1e30
    Path("in.cf32").write_bytes(spoilt.tobytes()[:-3])
    done = decode(f"in.cf32 {RATE}")
    assert done.found == wifi.found
    assert "the last sample is cut, with 5 of 8 bytes" in done.err
    assert "2 values were NaN, infinite or huge" in done.err
    np.save("in.npy", wifi.one)
    Path("in.npy").write_bytes(Path("in.npy").read_bytes()[:-803])
    done = decode(f"in.npy {RATE}")
    assert done.found == wifi.found
    assert "cut short, after 5899 of its 6000 samples" in done.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in.cf32", "does not tell its sample rate"),
        ("in.cf32 --sample-rate 5e6", "5 Msample/s, is too low: this 802.11p channel is 8.28 MHz"),
        ("in.cf32 --sample-rate 10", "the unit is samples a second"),
        ("in.cf32 --sample-rate 1e15", "too high"),
        (f"in.cf32 {RATE} --datatype rf32_le", "means real samples"),
        (f"in.cf32 {RATE} --datatype float", "expected one such as cf32_le"),
        (f"in.cf32 {RATE} --tuned-hz 5.9e9 --carrier-hz 5.89e9", "-10 MHz from the recording's"),
        (f"in.cf32 {RATE} --subchannel-size 10", "--subchannel-size is not a setting of 802.11p"),
        (f"in.cf32 {RATE} --antennas 0", "expected 1 to 8"),
        (f"in.cf32 {RATE} --out in.txt", "expected a name that ends in .jsonl"),
        (f"in.cf32 {RATE} --token t", "give its --url too"),
        (f"in.dat {RATE}", "give --datatype ci16_le, which its bytes look like"),
        (f"empty.cf32 {RATE}", "is empty"),
        (f"absent.cf32 {RATE}", "No such file"),
        (f"real.npy {RATE}", "holds real samples"),
        (f"cube.npy {RATE}", "expected [samples] or [samples, antennas]"),
        (f"wide.npy {RATE}", "has 60 channels"),
        ("in.sigmf", "is damaged or cut short"),
        ("alone.sigmf-data", "alone.sigmf-meta: is missing"),
    ],
)
def test_what_cannot_be_used(decode, wifi, words, cause):
    for name in ("in.cf32", "in.sigmf", "alone.sigmf-data"):
        wifi.one.tofile(name)
    parts(wifi.one, "<i2").tofile("in.dat")
    Path("empty.cf32").touch()
    np.save("real.npy", wifi.one.real)
    np.save("cube.npy", wifi.one.reshape(-1, 2, 3))
    np.save("wide.npy", wifi.one.reshape(-1, 60))
    done = decode(words)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err
    assert not Path("out.jsonl").exists()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"sample_rate": None}, "does not tell its sample rate"),
        ({"sample_rate": "fast"}, "core:sample_rate: 'fast' is not of type 'number'"),
        ({"sample_rate": float("nan")}, "core:sample_rate: got nan"),
        ({"datatype": None}, "core:datatype: got None"),
        ({"datatype": "ri16_le"}, "means real samples"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"dataset": "gone.bin"}, "gone.bin"),
        ({"trailing_bytes": 10**9}, "holds no samples"),
        ({"captures": [{"sample_start": 9}, {"sample_start": 3}]}, "order"),
        ({"captures": [{"sample_start": 0}, {"frequency": 1}]}, "core:sample_start"),
        ('{"global": {', "not valid JSON"),
        ("[]", 'no "global" object'),
        ('{"global": {}, "captures": [3]}', "not a list of objects"),
    ],
)
def test_damaged_metadata(decode, wifi, damage, cause):
    pair(wifi.one.data, **damage if isinstance(damage, dict) else {})
    if isinstance(damage, str):
        Path("in.sigmf-meta").write_text(damage)
    done = decode("in.sigmf-meta")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err
