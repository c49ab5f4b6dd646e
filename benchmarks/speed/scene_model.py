"""A model of scenes against the scenes themselves, in CPU time. It needs g++.

python -m benchmarks.speed.scene_model
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import iciwin
from iciwin_sim import SceneModel
from iciwin_sim._output import table

_ROOT = Path(__file__).parents[2]
_MODEL = _ROOT / "examples/scene-models/nr-iciwin.model"
_SENDERS = (2, 20, 200)
_LEAST_GAINS = {"C++": 5000, "Python": 200}
_MOST_GROWTH = 12  # for ten times the senders
_LISTENERS, _SIMULATED = 100, 20


def _seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _scene(model: SceneModel, senders: int) -> list[dict[str, Any]]:
    kind = model.settings["senders"][0] | {"speed_kmh": 280, "timing_offset_ns": 0}
    return [kind | {"snr_db": 20 - 3 * (k % 9), "subchannel": k % 4} for k in range(senders)]


def _in_cpp() -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        program, source = f"{folder}/time", Path(__file__).with_suffix(".cc")
        build = ["g++", "-std=c++17", "-O2", f"-I{_ROOT}/client/ns3", str(source), "-o", program]
        subprocess.run(build, check=True)
        runs = [[program, str(_MODEL), str(senders)] for senders in _SENDERS]
        return [
            min(float(subprocess.check_output(run).split()[0]) for _ in range(3)) for run in runs
        ]


def main() -> int:
    """Print the times and the ratios. The status is 1 if one misses its target."""
    model = SceneModel.load(_MODEL)
    settings = {k: v for k, v in model.settings.items() if k not in ("senders", "scenes")}
    real = _seconds(lambda: iciwin.scenes([_scene(model, 2)] * _SIMULATED, **settings), 2)
    real /= _SIMULATED
    with warnings.catch_warnings(action="ignore"):  # of the crowds
        slots = [[_scene(model, senders)] * _LISTENERS for senders in _SENDERS]
        in_python = [_seconds(partial(model.probability, x), 3) / _LISTENERS for x in slots]
    rows, met = [], True
    for name, times in ("C++", _in_cpp()), ("Python", in_python):
        gain, growth = real / times[0], max(times[1] / times[0], times[2] / times[1])
        met &= gain >= _LEAST_GAINS[name] and growth <= _MOST_GROWTH
        rows.append([name, *(f"{1e6 * x:.1f}" for x in times), f"{gain:,.0f}", f"{growth:.1f}"])
    print(f"A scene of two senders takes iciwin {1e3 * real:.0f} ms.")
    header = ["", *(f"µs for {count}" for count in _SENDERS), "times faster", "growth for 10 times"]
    print(table(header, rows))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
