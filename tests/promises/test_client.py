"""Release 0.2's Python client against today's service.

The archive holds its `core` and `client/iciwin_client`, without Sionna and most of the receiver.
"""

import os
import subprocess
import sys
import tarfile
from pathlib import Path

from iciwin_client import Client
from tests.support import Server

HERE = Path(__file__).parent


def test_its_program_runs_beside_sessions_of_a_later_client(tmp_path):
    with tarfile.open(HERE / "client-842e503.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    path = os.pathsep.join(str(tmp_path / root) for root in ("core", "client"))
    with Server("--store", "memory") as server, Client(server.url) as client:
        client.session(standard="802.11p", name="roadside")
        client.session(preset="nr_sidelink_30khz", carrier_hz=5.9e9)
        done = subprocess.run(
            [sys.executable, HERE / "client_program.py", server.url],
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
            timeout=120,
        )
    assert done.stdout.split() == ["0.2.0", "received", "2"], done.stderr
    assert done.returncode == 0, done.stderr
