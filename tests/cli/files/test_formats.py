"""The file formats, down to plain values."""

import gzip
import io
import struct
import sys
from contextlib import ExitStack

import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from iciwin import IciwinError
from iciwin_cli._files.formats import list_variables, value_of

TAPS = (np.arange(24).reshape(2, 4, 3) * (1 + 2j)).astype(np.complex64)


def read_variables(path, wanted):
    """The values of the wanted variables, and the names of the others."""
    with ExitStack() as stack:
        variables = list_variables(path, stack, 2**30)
        values = {v.name: value_of(v) for v in variables if v.name in wanted}
    return values, [v.name for v in variables if v.name not in wanted]


def save_v73(path, variables):
    hdf5storage.savemat(str(path), variables, format="7.3", store_python_metadata=False)


@pytest.mark.parametrize("save", [savemat, save_v73])
def test_matlab_values_become_plain_ones(tmp_path, save):
    path = tmp_path / "in.mat"
    variables = {
        "taps": TAPS,
        "band": 3.0,
        "modulation": "16QAM",
        "outputs": np.array(["symbols", "llr"], object),
        "window": {"method": "oja", "forgetting": 0.5, "step": np.empty((0, 0))},
        "cp_length": np.empty((0, 0)),
    }
    save(path, variables | {"notes": "unread"})
    found, others = read_variables(path, set(variables))
    assert others == ["notes"]
    assert found["taps"].dtype == np.complex64
    assert np.array_equal(found.pop("taps"), TAPS)
    assert found == {
        "band": 3,
        "modulation": "16QAM",
        "outputs": ["symbols", "llr"],
        "window": {"method": "oja", "forgetting": 0.5},
        "cp_length": None,
    }


def test_character_matrices_and_sparse_matrices(tmp_path):
    savemat(tmp_path / "in.mat", {"outputs": ["symbols", "llr"], "matrix": csc_array(np.eye(8))})
    found, _ = read_variables(tmp_path / "in.mat", {"outputs", "matrix"})
    assert found["outputs"] == ["symbols", "llr"]
    assert np.array_equal(found["matrix"], np.eye(8))


def matlab_string(name):
    """A variable as MATLAB stores a "string": an object whose text lies elsewhere in the file."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    handle = io.BytesIO()
    savemat(handle, {"x": np.zeros((6, 1), np.uint32)})
    labels = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + labels + handle.getvalue()[128:])


def test_a_matlab_string_is_an_error_only_where_it_is_wanted(tmp_path):
    path = tmp_path / "in.mat"
    savemat(path, {"taps": TAPS})
    path.write_bytes(path.read_bytes() + matlab_string("title") + matlab_string("modulation"))
    assert read_variables(path, {"taps"})[1] == ["title", "modulation"]
    with pytest.raises(IciwinError, match=r"modulation: .* single quotes"):
        read_variables(path, {"taps", "modulation"})


def test_an_archive_is_never_unpickled(tmp_path):
    np.savez(tmp_path / "in.npz", taps=TAPS, window={"method": "oja"})
    assert read_variables(tmp_path / "in.npz", {"taps"})[1] == ["window"]
    with pytest.raises(IciwinError, match=r"window\.FIELD"):
        read_variables(tmp_path / "in.npz", {"window"})


def test_dotted_names_bytes_and_big_endian_numbers_in_an_archive(tmp_path):
    np.savez(tmp_path / "in.npz", taps=TAPS.astype(">c8"), **{"window.method": b"oja"})
    found, _ = read_variables(tmp_path / "in.npz", {"taps", "window"})
    assert found["window"] == {"method": "oja"}
    assert found["taps"].dtype == np.complex64


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"re,im\n1,2\n", "neither"),
        (b"# Created by Octave 7.3.0\n", "-v7"),
        (b"\x93NUMPY\x01\x00", "cut short"),
        (gzip.compress(b"data", mtime=0), "unpack"),
    ],
)
def test_other_formats_are_named(tmp_path, content, words):
    (tmp_path / "in.mat").write_bytes(content)
    with pytest.raises(IciwinError, match=words):
        read_variables(tmp_path / "in.mat", {"taps"})


@pytest.mark.parametrize(
    ("name", "save"),
    [("a.mat", savemat), ("b.mat", save_v73), ("c.npz", lambda path, v: np.savez(path, **v))],
)
def test_a_file_that_is_cut_short_says_so(tmp_path, name, save):
    path = tmp_path / name
    save(path, {"taps": np.ones((50, 16, 3), complex)})
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(IciwinError, match="damaged or cut short"):
        read_variables(path, {"taps"})


def test_v73_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    save_v73(tmp_path / "in.mat", {"taps": TAPS})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(IciwinError, match="hdf5 extra"):
        read_variables(tmp_path / "in.mat", {"taps"})
