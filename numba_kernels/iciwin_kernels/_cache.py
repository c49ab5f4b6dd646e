"""Where compiled kernels are kept between runs.

Numba's own cache sits beside the source, which may be read-only, and does not notice a change in
a function that a kernel calls in another file. This one keys a kernel by its own module and all
that it imports from this package.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
import rocket_fft
from numba.core import caching

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from iciwin_kernels\.([\w.]+) import", re.MULTILINE)


def _digest(sources: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:16]


def _sources(module: Path) -> set[Path]:
    """A module's file, and those of this package that it imports, directly or not."""
    found, waiting = set(), [module]
    while waiting:
        if (source := waiting.pop()) not in found:
            found.add(source)
            for name in _IMPORT.findall(source.read_bytes()):
                path = _PACKAGE.joinpath(*name.decode().split("."))
                waiting.append(path / "__init__.py" if path.is_dir() else path.with_suffix(".py"))
    return found


@cache
def _complete() -> str:
    """The name of the file that says that all of this release's kernels are in a folder."""
    return f"complete-{_digest(_PACKAGE.rglob('*.py'))}"


def _key() -> str:
    cpu = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES or numba.core.codegen.get_host_cpu_features()
    tools = sys.version_info[:2], numba.__version__, rocket_fft.__version__
    build = repr((cpu, features, tools, numba.config.BOUNDSCHECK))
    return hashlib.sha256(build.encode()).hexdigest()[:16]


def _temporary_root() -> Path:
    """A temporary folder of this user's alone: cache files hold code that gets run."""
    if sys.platform != "win32":
        root = Path(tempfile.gettempdir(), f"iciwin-{os.getuid()}")
        with suppress(OSError):
            root.mkdir(mode=0o700, exist_ok=True)
            status = root.lstat()
            if status.st_uid == os.getuid() and status.st_mode & 0o077 == 0:
                return root
    return Path(tempfile.mkdtemp(prefix="iciwin-"))


@cache
def folder() -> Path:
    """This build's folder: under $ICIWIN_CACHE_DIR or the user's cache, else a temporary one."""
    root = os.environ.get("ICIWIN_CACHE_DIR") or platformdirs.user_cache_dir("iciwin")
    preferred = Path(root, f"kernels-{_key()}")
    with suppress(OSError):
        if not (preferred / _complete()).exists():
            preferred.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=preferred).close()
        return preferred
    return _temporary_root() / preferred.name


def mark_complete() -> None:
    """Record that every kernel is in the folder, which makes it of use even when read-only."""
    with suppress(OSError):
        (folder() / _complete()).touch()


@contextmanager
def turn() -> Iterator[None]:
    """Wait while another process fills the folder, or each worker of a service would do so."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                folder().mkdir(parents=True, exist_ok=True)
                fcntl.flock(stack.enter_context((folder() / "lock").open("a")), fcntl.LOCK_EX)
        yield


def source_bytes(function: Callable[..., Any]) -> int:
    """The size of a kernel's sources, which hints at how long it takes to compile."""
    return sum(path.stat().st_size for path in _sources(Path(function.__code__.co_filename)))


def holds(function: Callable[..., Any]) -> bool:
    """Whether a kernel is cached."""
    return bool(KernelCache(function, lambda: None)._cache_file._load_index())


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        return str(folder() / _digest(_sources(Path(self._py_file))))

    def get_source_stamp(self) -> int:
        return 0  # the folder's name already stands for the sources

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)


class _Layout(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache in `folder()`. It calls `on_miss` before a compilation."""

    _impl_class = _Layout

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        super().__init__(function)
        self._on_miss = on_miss

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = super().load_overload(signature, context)
        if compiled is None:
            self._on_miss()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the next start its speed, and nothing more
            super().save_overload(signature, compiled)
