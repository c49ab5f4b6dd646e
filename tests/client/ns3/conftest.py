"""Builds the ns-3 examples with the commands that their page gives."""

import re
import subprocess

import pytest

from tests.support import require
from tests.support.processes import ROOT


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    def build(name, *headers, source=None):
        probe = [require("g++"), "-E", "-x", "c++", "-"]
        for header in ("ns3/wifi-standards.h", *headers):
            line = f"#include <{header}>\n"
            if subprocess.run(probe, input=line, text=True, capture_output=True).returncode:
                pytest.skip(f"the header {header} is not installed")
        page = (ROOT / "docs/network-simulators.md").read_text().replace("\\\n", "")
        command = re.search(rf"^\$ (g\+\+ .*) -o {name}$", page, re.M)[1].split()
        path = tmp_path_factory.mktemp("ns3") / name
        if source is not None:
            command = [source if word.endswith(".cc") else word for word in command]
        subprocess.run([*command, "-Wall", "-Wextra", "-Werror", "-o", path], cwd=ROOT, check=True)
        return path

    return build
