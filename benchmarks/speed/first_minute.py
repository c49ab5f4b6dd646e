"""From a clean clone and empty caches to `make demo`'s table, for HEAD and an earlier commit.

Run it from a git checkout: `python -m benchmarks.speed.first_minute [COMMIT ...]`. It downloads the
dependencies once for each commit.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMITS = ["a2fab5b", "HEAD"]
MARKS = {"Starting a service": "installed", ("default ", "iciwin "): "table"}


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def first_run(commit: str) -> dict[str, float]:
    """Seconds until each of MARKS and until the end, and processor seconds in all."""
    name = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "iciwin")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", name], cwd=clone, check=True)
        fresh = {"ICIWIN_CACHE_DIR": f"{folder}/cache", "PIP_NO_CACHE_DIR": "1", "PYTHONPATH": ""}
        began, cpu, seconds, said = time.monotonic(), cpu_seconds(), {}, []
        with subprocess.Popen(
            ["make", "demo"],
            cwd=clone,
            env=os.environ | fresh,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as demo:
            for line in demo.stdout:
                said.append(line)
                for start, mark in MARKS.items():
                    if line.lstrip().startswith(start):
                        seconds.setdefault(mark, time.monotonic() - began)
        if demo.returncode or len(seconds) < len(MARKS):
            sys.exit(f"make demo failed at {commit}:\n{''.join(said)}")
        return seconds | {"end": time.monotonic() - began, "processor": cpu_seconds() - cpu}


def main(commits: list[str] = COMMITS) -> None:
    print(f"Seconds from `make demo`, on {os.cpu_count()} cores")
    runs = []
    for commit in commits:
        runs.append(run := first_run(commit))
        print(f"{commit:>10}:", ", ".join(f"{mark} {s:.0f}" for mark, s in run.items()), flush=True)
    if len(runs) > 1:
        table, end = (runs[-1][mark] / runs[0][mark] for mark in ("table", "end"))
        print(f"{commits[-1]} over {commits[0]}: {table:.2f} to the table, {end:.2f} to the end")


if __name__ == "__main__":
    main(sys.argv[1:] or COMMITS)
