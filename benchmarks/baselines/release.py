"""An earlier release's source, to run beside today's. It needs a git checkout."""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCES = ("numba_kernels", "core", "service", "client", "simulator", "cli")


@contextmanager
def checked_out(commit):
    """A temporary folder with that commit's packages."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, *SOURCES], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def environment(source):
    """For a process that imports the packages in `source`, and computes on one thread."""
    path = os.pathsep.join([*(str(source / name) for name in SOURCES), str(ROOT)])
    return os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
