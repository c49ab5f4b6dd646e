"""The C++ example, built with the command that its page gives."""

import os
import re
import subprocess

import pytest

from iciwin_client import Client
from tests.support import free_port, require
from tests.support.processes import ROOT


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    headers = "#include <curl/curl.h>\n#include <msgpack/version.hpp>\n"
    probe = [require("g++"), "-E", "-x", "c++", "-"]
    if subprocess.run(probe, input=headers, text=True, capture_output=True).returncode:
        pytest.skip("libcurl4-openssl-dev and libmsgpack-cxx-dev are not installed")
    command = re.search(r"^\$ (g\+\+ .*) -o example$", (ROOT / "docs/cpp.md").read_text(), re.M)[1]
    program = tmp_path_factory.mktemp("cpp") / "example"
    strict = ["-Wall", "-Wextra", "-Werror"]
    subprocess.run([*command.split(), *strict, "-o", program], cwd=ROOT, check=True)
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    return lambda url: subprocess.run(
        [program, url], capture_output=True, text=True, timeout=100, env=environment
    )


def test_it_removes_the_error_floor_and_leaves_no_session(example, service_url):
    with Client(service_url) as client:
        before = len(client.sessions())
        run = example(service_url)
        assert len(client.sessions()) == before
    assert run.returncode == 0, run.stderr
    rates = {name: float(rate) for name, _, rate in map(str.split, run.stdout.splitlines())}
    assert rates["one_tap"] > 0.05
    assert rates["iterative"] < 0.001


def test_lost_replies_change_nothing(example, service_url, proxy):
    proxy.lose_every = 5
    assert example(proxy.url).stdout == example(service_url).stdout
    assert proxy.connections > 5


def test_failures_are_reported(example, service_url):
    for url, words in ((f"http://127.0.0.1:{free_port()}", "connect"), (service_url + "/x", "404")):
        run = example(url)
        assert run.returncode == 1
        assert words in run.stderr
