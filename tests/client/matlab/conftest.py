import os
import subprocess

import pytest
from scipy.io import loadmat, savemat

from tests.client.samples import CONFIG
from tests.support import require
from tests.support.processes import ROOT

# Octave has no assertion on an error's text.
RAISES = """
function raises(action, code, words)
  try
    action();
  catch problem
    assert(problem.identifier, ['iciwin:' code]);
    assert(~isempty(strfind(problem.message, words)), problem.message);
    return
  end
  error('no error came: %s', words);
end
"""


@pytest.fixture
def octave(tmp_path, service_url):
    """Runs a script on some variables, and returns the variables that it leaves in `out`."""
    program = require("octave-cli")
    require("curl")
    temporary = tmp_path / 'it\'s [1] "$folder"'
    temporary.mkdir()

    def run(script, **variables):
        savemat(tmp_path / "in.mat", {"url": service_url, "config": CONFIG} | variables)
        ending = "save('-v7', 'out.mat', 'out');"
        (tmp_path / "run_it.m").write_text(f"load in.mat; out.done = 1;{RAISES}{script}\n{ending}")
        done = subprocess.run(
            [program, "--norc", "--no-history", "--path", ROOT / "client/matlab", "run_it.m"],
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(temporary)},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert "warning" not in done.stderr
        assert list(temporary.iterdir()) == []
        return loadmat(tmp_path / "out.mat", simplify_cells=True)["out"]

    return run
