"""The Dockerfile's steps are run by .ci/check-container."""

import os
import shutil
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_hadolint_finds_nothing():
    folders = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    if (hadolint := shutil.which("hadolint", path=folders)) is None:
        pytest.skip("hadolint is not installed")
    command = [hadolint, "--no-color", "--failure-threshold", "style", ROOT / "Dockerfile"]
    lint = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (lint.returncode, lint.stdout + lint.stderr) == (0, "")


def test_the_build_context_holds_every_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    admitted = set((ROOT / ".dockerignore").read_text().split())
    assert {f"!{package.split('/')[0]}" for package in packages} <= admitted
