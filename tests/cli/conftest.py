import numpy as np
import pytest
from scipy.io import loadmat

from iciwin_cli._files import recording
from iciwin_cli._main import main


@pytest.fixture
def equalize(tmp_path, monkeypatch, capsys):
    """Runs the command on variables or a named file. Returns the results, or its complaint."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recording, "_REQUEST_BYTES", 8000)

    def run(variables, *flags, out="out.npz"):
        source = variables
        if isinstance(variables, dict):
            np.savez(source := "in.npz", **{k: v for k, v in variables.items() if v is not None})
        status = main(["equalize", source, "--out", out, *flags])
        run.printed = capsys.readouterr()
        if status:
            assert status == 2
            return run.printed.err
        if out.endswith(".mat"):
            return loadmat(out)
        with np.load(out) as results:
            return dict(results)

    return run
