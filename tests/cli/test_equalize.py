"""`iciwin equalize`, from a file to a file."""

import re
import subprocess

import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

from iciwin import Receiver, constellation
from iciwin_cli import _equalize
from iciwin_cli._files import SETTINGS, writing
from tests.client.samples import link, matrix
from tests.support import free_port, require

ARRAYS = link(30)
SETTING = {"noise_variance": 1e-3, "modulation": "QPSK", "pilot_carriers": np.array([3, 12])}
VARIABLES = {name: ARRAYS[name] for name in ("taps", "received", "sent")} | SETTING
STRAYS = {"doppler": 0.2, "gain": np.ones((30, 16)), "bits": np.ones(5), "blocks_per_frame": 7}


def expected(settings=None, **request):
    request = request or {"taps": ARRAYS["taps"]}
    receiver = Receiver(SETTING, fft_size=16, **settings or {})
    return receiver.process(received=ARRAYS["received"], **request)


def test_every_setting_has_a_flag():
    assert set(_equalize._FLAGS) == set(SETTINGS)


@pytest.mark.parametrize("remote", [False, True])
def test_results_progress_and_ser(equalize, request, remote):
    flags = ["--url", request.getfixturevalue("service_url")] if remote else []
    results, reference = equalize(VARIABLES | STRAYS, *flags), expected()
    assert list(results) == ["window", "symbols", "variance", "sinr_db"]
    for name, array in results.items():
        assert np.array_equal(array, getattr(reference, name))
    ratio = np.delete(reference.symbols / ARRAYS["sent"], [3, 12], axis=1)
    errors = np.sum(np.abs(np.angle(ratio)) > np.pi / 4)
    assert f"{errors} errors in 420 qpsk symbols" in equalize.printed.out
    assert "30/30" in equalize.printed.err
    assert "ignoring doppler, gain" in equalize.printed.err
    assert "no BER: bits has 5 values, but the data carriers hold 840" in equalize.printed.out


def test_flags_replace_variables(equalize):
    results = equalize(
        VARIABLES | {"band": "junk", "first_delay": 2},
        *("--band", "5", "--equalizer", "MMSE", "--window", '\ufeff{"method": "oja", "step": 9}'),
        *("--active-carriers", "-6:-1,1:6", "--first-delay", "-1", "--outputs", "llr,gain"),
        out="out.mat",
    )
    settings = {"band": 5, "equalizer": "mmse", "window": {"method": "oja", "step": 9}}
    settings["active_carriers"] = [*range(-6, 0), *range(1, 7)]
    reference = expected(settings, taps=ARRAYS["taps"], first_delay=-1, outputs=["llr", "gain"])
    assert np.array_equal(results["llr"], reference.llr)
    assert np.array_equal(results["gain"], reference.gain)


def test_of_two_channel_forms_one_is_used_and_named(equalize):
    both = VARIABLES | {"matrix": 2 * matrix(ARRAYS["taps"]), "first_delay": 0}
    assert np.array_equal(equalize(both)["symbols"], expected().symbols)
    assert "using taps, not matrix" in equalize.printed.err
    symbols = equalize(both, "--ignore", "taps")["symbols"]
    assert np.array_equal(symbols, expected(matrix=both["matrix"]).symbols)


def test_paths_as_a_struct_or_as_dotted_names(equalize):
    rest = SETTING | {"received": ARRAYS["received"]}
    savemat("in.mat", rest | {"paths": ARRAYS["paths"]})
    for source in ("in.mat", rest | {f"paths.{k}": v for k, v in ARRAYS["paths"].items()}):
        assert np.array_equal(equalize(source)["symbols"], expected(paths=ARRAYS["paths"]).symbols)


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")  # these blocks are not consecutive
@pytest.mark.parametrize("frame", [None, 7])
def test_a_response_goes_a_frame_at_a_time(equalize, frame):
    variables = {"taps": None, "response": ARRAYS["response"], "blocks_per_frame": frame}
    symbols = equalize(VARIABLES | variables, "--cp-length", "4")["symbols"]
    receiver = Receiver(SETTING, fft_size=16, cp_length=4)
    for start in range(0, 30, frame or 30):
        rows = slice(start, start + (frame or 30))
        result = receiver.process(**{k: ARRAYS[k][rows] for k in ("response", "received")})
        assert np.array_equal(symbols[rows], result.symbols)


def test_another_axis_order(equalize):
    stored = VARIABLES | {name: ARRAYS[name].T for name in ("taps", "received", "sent")}
    for flags in ([], ["--axes", "received=carrier,block"], ["--fft-size", "16"]):
        assert np.array_equal(equalize(stored, *flags)["symbols"], expected().symbols)
        assert "reading taps as [delay, sample, block]" in equalize.printed.err


def test_v73(equalize):
    hdf5storage.savemat("in.mat", VARIABLES | STRAYS, store_python_metadata=False)
    assert np.array_equal(equalize("in.mat")["symbols"], expected().symbols)


def test_files_saved_again_by_octave_and_read_back_by_it(equalize):
    def octave(script):
        command = [require("octave-cli"), "--norc", "--no-history", "--eval", script]
        subprocess.run(command, check=True, capture_output=True, timeout=60)

    savemat("in.mat", VARIABLES | STRAYS)
    octave("""
        load in.mat; pilot_carriers = double(pilot_carriers(:)); fft_size = 16; cp_length = [];
        window.method = 'Subspace'; outputs = {'symbols', 'sinr_db'}; unused = {1, 'a'};
        save -v7 v7.mat; save -v6 v6.mat; save text.mat; save -hdf5 hdf5.mat; save -binary b.mat
        taps = taps(:, :, 1); save -v7 flat.mat
        load v7.mat; taps = squeeze(taps(1, :, :)); received = received(1, :).'; sent = sent(1, :);
        save -v7 one.mat""")
    flat = expected(taps=ARRAYS["taps"][..., :1]).symbols
    whole = expected().symbols
    for name, symbols in {"flat": flat, "one": whole[:1], "v6": whole, "v7": whole}.items():
        assert np.array_equal(equalize(f"{name}.mat", out="out.mat")["symbols"], symbols)
    for name in ("text", "hdf5", "b"):
        assert "save('-v7'" in equalize(f"{name}.mat")
    octave("load out.mat; assert({size(symbols), size(sinr_db)}, {[30 16], [30 1]})")


def with_nan():
    received = ARRAYS["received"].copy()
    received[25, 4] = np.nan
    return received


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ({"taps": None, "H": 1}, [], "expected one of taps, .* holds .*H"),
        ({"received": None, "y": ARRAYS["received"]}, ["--outputs", "llr"], "--var received=y"),
        ({"noise_variance": None}, [], "noise_variance: is required .*--noise-variance"),
        ({"received": with_nan()}, [], r"received: .*nan.* at \[25, 4\]"),
        ({"received": "text"}, [], "received: .* expected an array"),
        ({"active_carriers": np.arange(1, 17)}, [], "not MATLAB's indices"),
        ({"window": np.ones((30, 16))}, [], "window: .*--window"),
        ({"sent": np.ones((30, 12))}, [], "--ignore sent"),
        ({}, ["--modulation", "16qan"], "did you mean '16qam'"),
        ({}, ["--window", "{oja"], "not valid JSON"),
        ({}, ["--preset", "802.11p"], "fft_size 64"),
        ({}, ["--axes", "matrix=block,row,column"], "not among the arrays"),
        ({}, ["--var", "received=recieved"], "no variable 'recieved'; did you mean 'received'"),
        ({}, ["--var", "signal=y"], "--var: "),
        ({}, ["--ignore", "tap"], "--ignore: 'tap'"),
        ({}, ["--out", "in.npz"], "is the input"),
        ({}, ["--out", "out.csv"], r"\.npz or \.mat"),
        ({}, ["--out", "missing/out.npz"], "folder missing"),
        ({}, ["--token", "abc"], "--url"),
        ({}, ["--url", "http://127.0.0.1:{port}"], "cannot reach"),
    ],
)
def test_a_fault_is_named_and_nothing_is_lost(equalize, tmp_path, change, flags, words):
    (tmp_path / "out.npz").write_text("earlier results")
    flags = [flag.replace("{port}", str(free_port())) for flag in flags]
    assert re.search(words, equalize(VARIABLES | change, *flags))
    assert (tmp_path / "out.npz").read_text() == "earlier results"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.npz", "out.npz"]


def test_results_too_large_for_a_mat_file_are_refused_early(equalize, monkeypatch):
    monkeypatch.setattr(writing, "_MAT_VARIABLE_BYTES", 1000)
    assert "write an .npz file" in equalize(VARIABLES, out="out.mat")


def test_ser_counts_data_carriers_and_finds_the_modulation(equalize):
    sent = np.resize(constellation("16qam"), (10, 8))
    received = sent + 0.05
    received[:, [0, 1, 4, 6, 7]] = 9  # guards, DC and the pilot
    received[0, 2] *= -1
    variables = {"taps": np.ones((10, 8, 1)), "received": received, "noise_variance": 1e-3}
    variables |= {"active_carriers": [-2, -1, 1, 2], "pilot_carriers": 2}
    flags = "--carrier-order", "centered", "--equalizer", "one_tap"
    equalize(variables | {"sent": sent}, *flags)
    assert "SER 0.0333: 1 errors in 30 16qam symbols" in equalize.printed.out
    equalize(variables | {"sent": sent * np.sqrt(10)}, *flags)
    assert "no SER" in equalize.printed.out
