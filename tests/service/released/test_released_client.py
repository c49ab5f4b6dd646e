"""The clients of release 0.1 against today's service.

client-0.1.zip is `git archive f1ecb96 core client/iciwin_client client/matlab`, without Sionna.
"""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from starlette.requests import HTTPConnection

from iciwin import __version__
from iciwin_service._api.released import UNDERESTIMATE, readable
from tests.support import Server, require, wire
from tests.support.wire import FRAME_CONFIG, Api

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    with zipfile.ZipFile(HERE / "client-0.1.zip") as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("release"))
    return folder


def run(command, release, **options):
    path = {"PYTHONPATH": os.pathsep.join(str(release / root) for root in ("core", "client"))}
    done = subprocess.run(
        command, env=os.environ | path, capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_python_client(release):
    with Server("--store", "memory", "--max-work", "2e9") as server, Api(server.url) as api:
        frames = api.create(**FRAME_CONFIG | {"antennas": 1})
        api.blocks(frames, wire.frame(antennas=1)[0]).raise_for_status()
        # The program's batch is above today's estimate, but that release admitted it whole.
        costly = api.create(
            fft_size=64, modulation="qpsk", equalizer={"method": "iterative", "iterations": 20}
        )
        api.blocks(costly, wire.blocks(300, size=64, delays=2)).raise_for_status()
        blind = api.create(window="blind", cp_length=4)
        before = api.state(frames), api.state(blind)
        command = [sys.executable, HERE / "program.py", server.url, frames[-32:], blind[-32:]]
        assert run(command, release) == "noise_variance\n"
        assert (api.state(frames), api.state(blind)) == before


@pytest.mark.parametrize(
    ("agent", "version", "names"),
    [
        ("iciwin/0.2.0", 2, ["signal"]),
        (f"iciwin/{__version__}", 4, ["signal", "estimate_delays"]),
        ("curl/8.0", 4, ["signal", "estimate_delays"]),
    ],
)
def test_an_export_holds_what_its_client_can_read(agent, version, names):
    connection = HTTPConnection({"type": "http", "headers": [(b"user-agent", agent.encode())]})
    state = readable({"version": 4, "statistics": {"signal": 1, "estimate_delays": 2}}, connection)
    assert (state["version"], list(state["statistics"])) == (version, names)


def test_its_estimates_are_never_lower_than_the_service_allows_for(release):
    command = [sys.executable, HERE / "estimates.py"]
    then = run(command, release).splitlines()
    now = subprocess.check_output(command, text=True).splitlines()
    assert len(then) > 3000
    ratios = [(int(b.split()[0]) / int(a.split()[0]), b) for a, b in zip(then, now, strict=True)]
    assert max(ratios)[0] <= UNDERESTIMATE, max(ratios)


def test_the_matlab_client_reads_a_reply_with_warnings(release, service_url):
    require("curl")
    script = f"""
        session = iciwin.Session('{service_url}', 'fft_size', 16, 'noise_variance', 1e-3);
        paths = struct('gain', [1 0.5], 'delay', [1e-7 2e-6], 'doppler', [0.01 0.02]);
        result = session.process('paths', paths, 'received', 1.5 * ones(1, 16));
        printf('%d %.1f', numel(result.warnings), real(mean(result.symbols)));
    """
    octave = [require("octave-cli"), "--norc", "--no-history", "--path", release / "client/matlab"]
    assert run([*octave, "--eval", script], release) == "1 1.0"
