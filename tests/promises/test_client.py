"""The released Python clients against today's service.

An archive holds a release's `core` and `client`, without Sionna and most of the receiver.
"""

import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from iciwin_client import Client
from iciwin_sim import ieee_80211p
from tests.support import Server

HERE = Path(__file__).parent


@pytest.mark.parametrize(("commit", "version"), [("842e503", "0.2.0"), ("a2fab5b", "0.3.0")])
def test_its_program_runs_beside_sessions_of_a_later_client(tmp_path, commit, version):
    np.save(tmp_path / "packet.npy", np.pad(ieee_80211p().waveform(b"hello"), 500))
    with tarfile.open(HERE / f"client-{commit}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    path = os.pathsep.join(str(tmp_path / root) for root in ("core", "client"))
    with Server("--store", "memory") as server, Client(server.url) as client:
        client.session(standard="802.11p", name="roadside")
        client.session(preset="nr_sidelink_30khz", carrier_hz=5.9e9)
        done = subprocess.run(
            [sys.executable, HERE / "client_program.py", server.url, tmp_path / "packet.npy"],
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
            timeout=120,
        )
    assert done.stdout.split() == [version, "received", "2"], done.stderr
    assert done.returncode == 0, done.stderr
