"""Runs the `python` and `sh` examples of every page against a real service, and checks links."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def pages(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pages([page for page in PAGES if FENCE.search(page.read_text())])
def test_examples_run(page, service_url, tmp_path):
    text = page.read_text().replace("127.0.0.1:8000", service_url.removeprefix("http://"))
    if "iciwin_client.sionna" in text:
        pytest.importorskip("sionna", reason="this page's examples need Sionna")
    # A page is one program, so that each example can use what the earlier ones made.
    shell = "__import__('subprocess').run(['bash', '-euo', 'pipefail', '-c', {!r}], check=True)"
    program = "\n".join(
        code if language == "python" else shell.format(code)
        for language, code in FENCE.findall(text)
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.returncode == 0, run.stdout + run.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages(PAGES)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), target


def test_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def drawn_folders(tree):
    """The paths in a tree that has a folder on each line, two spaces further in than its parent."""
    parts = []
    for indent, name in re.findall(r"^( *)(\S+)", tree, re.MULTILINE):
        parts[len(indent) // 2 :] = [name]
        yield Path(*parts).as_posix()


def test_architecture_draws_every_package_and_no_other():
    page = (ROOT / "docs" / "architecture.md").read_text()
    tree = re.search(r"^```text\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)[1]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = {
        module.parent.relative_to(ROOT).as_posix()
        for root in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
        for module in (ROOT / root).rglob("*.py")
    }
    assert set(drawn_folders(tree)) == packages
