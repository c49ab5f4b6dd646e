"""Kernels are compiled once, wherever the package is installed."""

import os
import subprocess
import sys

LOAD = "from iciwin_kernels._windows.subspace import track; track.load()"


def announces_compiling(**environment):
    run = subprocess.run(
        [sys.executable, "-c", LOAD], env=os.environ | environment, capture_output=True, timeout=120
    )
    assert run.returncode == 0, run.stderr
    return b"compiling kernels" in run.stderr


def test_second_process_loads_from_the_cache(tmp_path):
    assert announces_compiling(ICIWIN_CACHE_DIR=str(tmp_path))
    assert not announces_compiling(ICIWIN_CACHE_DIR=str(tmp_path))


def test_unusable_folder_falls_back_to_a_private_temporary_one(tmp_path):
    (tmp_path / "file").touch()
    environment = {"ICIWIN_CACHE_DIR": str(tmp_path / "file"), "TMPDIR": str(tmp_path)}
    assert announces_compiling(**environment)
    assert not announces_compiling(**environment)
    assert (tmp_path / f"iciwin-{os.getuid()}").stat().st_mode & 0o777 == 0o700
