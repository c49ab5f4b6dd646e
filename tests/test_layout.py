"""The shape of the source tree."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = ("numba_kernels", "core", "service", "client", "simulator", "cli", "benchmarks")


def test_no_folder_has_more_than_fourteen_modules():
    modules = Counter(path.parent for name in SOURCES for path in (ROOT / name).rglob("*.py"))
    assert len(modules) > 50
    assert {str(folder): count for folder, count in modules.items() if count > 14} == {}


def test_no_test_imports_a_benchmark():
    importing = re.compile(r"^\s*(from|import) benchmarks\b", re.MULTILINE)
    assert [p.name for p in (ROOT / "tests").rglob("*.py") if importing.search(p.read_text())] == []
