"""Under a memory cap, a command that native code has hung or crashed still ends with a status."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")

PROGRAM = """
import mmap, os, resource, signal, sys, time
from iciwin_cli._shell import memory_cap

def spin():
    # As OpenBLAS does, though only for so long: deaf to signals, it asks again and again.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    print("started", flush=True)
    end = time.monotonic() + 30
    while time.monotonic() < end:
        try:
            mmap.mmap(-1, 2**28)
        except OSError:
            os.urandom(2**16)  # which puts the time in the kernel, as a loop in C would
    return 0

def deaf():
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    print("started", flush=True)
    time.sleep(30)
    return 0

def heeding():
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
    print("started", flush=True)
    time.sleep(30)
    return 0

crash, leave, fine = os.abort, lambda: os._exit(1), lambda: 3
memory_cap._GRACE_SECONDS = memory_cap._SPIN_SECONDS = 0.3
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_AS, (2**27, 2**27))
sys.exit(memory_cap.watched("iciwin x", globals()[sys.argv[1]]))
"""
NO_MEMORY = "iciwin x: probably out of memory, which is capped at 128 MiB"


@pytest.mark.parametrize(
    ("command", "terminate", "status", "said"),
    [
        ("spin", False, 2, NO_MEMORY),
        ("crash", False, 2, NO_MEMORY),
        ("leave", False, 2, NO_MEMORY),
        ("fine", False, 3, ""),
        ("deaf", True, 143, "iciwin x: terminated"),
        ("heeding", True, 7, ""),
    ],
)
def test_how_it_ends(command, terminate, status, said):
    words = [sys.executable, "-c", PROGRAM, command]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        if terminate:
            assert child.stdout.readline() == "started\n"
            child.terminate()
        _, errors = child.communicate(timeout=60)
    assert (child.returncode, errors.strip()) == (status, said)
