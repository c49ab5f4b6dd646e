"""How every command ends: a line and a status, never a traceback."""

import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest

from iciwin import IciwinWarning
from iciwin_cli import _equalize
from iciwin_cli._main import _COMMANDS, main

EQUALIZE = ["equalize", "in.npz", "--out", "out.npz"]


def child(folder, preparation):
    program = f"import os, signal, sys\n{preparation}\nfrom iciwin_cli._main import main\n"
    # A shell starts its background jobs deaf to Ctrl-C.
    program += "signal.signal(signal.SIGINT, signal.default_int_handler)\nsys.exit(main())"
    command = [sys.executable, "-c", program, *EQUALIZE]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)


@pytest.mark.parametrize("command", _COMMANDS)
def test_an_unknown_flag_gets_the_commands_own_usage(command, capsys):
    required = {"equalize": EQUALIZE[1:], "tables": ["--standard", "x"], "reproduce": EQUALIZE[2:]}
    required["fit"] = ["--standard", "x", "--sender", "mcs=1"]
    required["decode"] = ["in.cf32", "--standard", "x"]
    with pytest.raises(SystemExit, match="2"):
        main([command, *required.get(command, []), "--halp"])
    said = capsys.readouterr().err
    assert said.startswith(f"usage: iciwin {command} ")
    assert "--halp; did you mean --help?" in said


@pytest.mark.parametrize("module", ["numpy", "pydantic_core", "scipy.io"])
def test_ctrl_c_during_the_imports(tmp_path, module):
    done = child(
        tmp_path,
        f"sys.addaudithook(lambda event, args: event == 'import' and args[0] == {module!r} "
        "and os.kill(os.getpid(), signal.SIGINT))",
    )
    assert (done.returncode, done.stderr) == (130, "iciwin equalize: interrupted\n")


def test_sigterm_while_writing_leaves_the_earlier_results_and_no_draft(tmp_path):
    np.savez(tmp_path / "in.npz", taps=np.ones((4, 16, 1)), noise_variance=1, window="fixed")
    (tmp_path / "out.npz").write_text("earlier")
    done = child(tmp_path, "import numpy; numpy.savez = lambda *_, **__: signal.raise_signal(15)")
    assert done.returncode == 143
    assert done.stderr.endswith("iciwin equalize: terminated\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.npz", "out.npz"]
    assert (tmp_path / "out.npz").read_text() == "earlier"


def test_a_signal_that_a_finalizer_swallows_still_stops_the_command(monkeypatch):
    class Finalized:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def run(_):
        Finalized()
        return sum(0 for _ in range(10**9))

    monkeypatch.setattr(_equalize, "run", run)
    before = signal.getsignal(signal.SIGTERM)
    assert main(EQUALIZE) == 143
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_running_out_of_memory(tmp_path):
    np.savez_compressed(tmp_path / "in.npz", taps=np.zeros((2**16, 64, 1), complex))
    done = child(
        tmp_path,
        "import iciwin_cli._equalize, psutil, resource\n"
        "cap = psutil.Process().memory_info().vms + 2**25\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))",
    )
    assert done.returncode == 2
    assert done.stderr.startswith("iciwin equalize: out of memory (Unable to allocate 64")
    assert done.stderr.count("\n") == 1


def test_warnings_come_once_each_as_plain_lines(monkeypatch, capsys):
    def run(_):
        for code, detail in (("poor_fit", "1 dB"), ("poor_fit", "2 dB"), ("other", "x")):
            warnings.warn(IciwinWarning(code, detail), stacklevel=1)
        return 0

    monkeypatch.setattr(_equalize, "run", run)
    assert main(EQUALIZE) == 0
    assert capsys.readouterr().err == "warning: poor_fit: 1 dB\nwarning: other: x\n"
