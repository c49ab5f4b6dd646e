"""Kernels are compiled once, wherever the package is installed."""

import os
import subprocess
import sys
from pathlib import Path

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


def test_a_kernel_shares_no_code_by_name(tmp_path):
    """With a weak symbol, the order of loading would choose between copies that round apart."""
    script = """
from iciwin_kernels._windows.coupling import couple
(compiled,) = couple.load().overloads.values()
for function in compiled.library.get_defined_functions():
    print(function.linkage.name, function.name)
"""
    lines = output(script, tmp_path).splitlines()
    shared = [line for line in lines if not line.startswith(("internal", "private"))]
    assert shared
    assert all(line.startswith("external") and "8coupling6couple" in line for line in shared), (
        shared
    )


def test_later_code_does_not_call_a_kernels_copy_of_a_step(tmp_path):
    (tmp_path / "transforms.py").write_text("""
from iciwin_kernels import _lanes as lanes
from iciwin_kernels._jit import Complex2

def twice(a: Complex2) -> None:
    values = lanes.complex_lanes((a.shape[1],))
    for t in range(len(values)):
        values[t] = lanes.gather(a, 0, t)
    lanes.fft(values)
    lanes.ifft(values)
    for t in range(len(values)):
        lanes.scatter(a, 0, t, values[t])
""")
    script = f"""
import sys, numba, numpy as np
from iciwin_kernels._jit import Kernel
sys.path.insert(0, {str(tmp_path)!r})
from transforms import twice
for compiled in Kernel(twice), numba.njit(twice):
    compiled(a := np.ones((1, 8), complex))
    print(a.real.sum())
"""
    assert output(script, tmp_path).split() == ["64.0", "64.0"]


def test_fresh_and_cached_kernels_give_the_same_bits():
    script = """
import hashlib, numpy as np, iciwin
from tests import dense
rng = np.random.default_rng(0)
receiver = iciwin.Receiver(fft_size=32, noise_variance=1e-3, modulation="16qam", window="fixed")
taps = dense.fading(rng, 16, 32, 3, 0.2)
result = receiver.process(taps=taps, received=dense.gaussian(rng, 16, 32))
print(hashlib.sha256(result.symbols.tobytes() + result.variance.tobytes()).hexdigest())
"""
    # Only the kernel of `iterative`, whose bits once differed, is compiled anew.
    miss = """
from iciwin_kernels._cache import KernelCache
load = KernelCache.load_overload
KernelCache.load_overload = lambda cache, *args: (
    print("fresh") if cache._py_func.__module__.endswith(".rounds") else load(cache, *args)
)
"""
    assert output(miss + script) == "fresh\n" + output(script)


def test_helpers_fill_the_cache_and_the_parent_compiles_nothing(tmp_path):
    script = """
import os
from iciwin_kernels import _cache, _warm
from iciwin_kernels._elementwise import narrow, within
from iciwin_kernels._windows.coupling import couple
from iciwin_kernels._windows.subspace import track
os.sched_getaffinity, os.cpu_count = lambda _: {0, 1}, lambda: 2
kernels = [narrow, within, couple, track]
print(sum(_cache.holds(kernel.function) for kernel in kernels))
_warm.compile_missing(kernels)
print(sum(sum(kernel.load().stats.cache_hits.values()) for kernel in kernels))
"""
    assert output(script, tmp_path).split() == ["0", "4"]


def test_kernels_are_compiled_all_the_same_when_the_helpers_cannot_start(tmp_path):
    script = """
import os, sys
from iciwin_kernels import _cache, _warm
os.sched_getaffinity, os.cpu_count = lambda _: {0, 1}, lambda: 2
sys.executable = "/absent/python"
kernels = _warm.starting_with("_elementwise.", "_codes.crc.", "_codes.gold.")
_warm.compile_missing(kernels)
print(len(kernels) >= 4, all(_cache.holds(kernel.function) for kernel in kernels))
"""
    assert output(script, tmp_path).split() == ["True", "True"]


def output(script, cache=None):
    environment = os.environ | ({"ICIWIN_CACHE_DIR": str(cache)} if cache else {})
    command, root = [sys.executable, "-c", script], Path(__file__).parents[2]
    run = subprocess.run(
        command, env=environment, cwd=root, capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stderr
    return run.stdout
