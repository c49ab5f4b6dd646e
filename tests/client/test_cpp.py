"""The C++ example, built with the command that its page gives."""

import os
import re
import subprocess
import textwrap

import numpy as np
import pytest

import iciwin
from iciwin import IciwinWarning, Receiver
from iciwin_client import Client
from tests.client.frames import CARRIERS, FRAME_CONFIG, frame
from tests.client.manual import write_the_slot
from tests.support import Server, free_port, require, signals, wire
from tests.support.processes import ROOT

EXAMPLE = "examples/cpp/main.cpp"


def build(folder, source):
    headers = "#include <curl/curl.h>\n#include <msgpack/version.hpp>\n"
    probe = [require("g++"), "-E", "-x", "c++", "-"]
    if subprocess.run(probe, input=headers, text=True, capture_output=True).returncode:
        pytest.skip("libcurl4-openssl-dev and libmsgpack-cxx-dev are not installed")
    command = re.search(
        r"^\$ (g\+\+ .*) -o example$", (ROOT / "docs/matlab-cpp.md").read_text(), re.M
    )[1]
    words = command.replace(EXAMPLE, source).split()
    strict = ["-Iexamples/cpp", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([*words, *strict, "-o", folder / "program"], cwd=ROOT, check=True)
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    options = {"capture_output": True, "text": True, "timeout": 100, "env": environment}
    program = folder / "program"
    return lambda url, text="", *more: subprocess.run([program, url, *more], input=text, **options)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return build(tmp_path_factory.mktemp("cpp"), EXAMPLE)


def test_it_removes_the_error_floor_and_leaves_no_session(example, service_url):
    with Client(service_url) as client:
        before = len(client.sessions())
        run = example(service_url)
        assert len(client.sessions()) == before
    assert run.returncode == 0, run.stderr
    rates = {name: float(rate) for name, _, rate in map(str.split, run.stdout.splitlines())}
    assert rates["one_tap"] > 0.05
    assert rates["iterative"] < 0.001
    assert rates["pilots"] < 0.001
    assert run.stderr == ""


def written(array):
    values = np.ravel(array).tolist()
    words = (f"({v.real},{v.imag})" if isinstance(v, complex) else str(v) for v in values)
    return " ".join([str(len(values)), *words])


def test_every_field_gives_the_local_result_and_a_warning_is_printed_once(tmp_path, service_url):
    link, gains = frame(antennas=2, first_prefix=8, doppler=0.2), np.exp(1j * np.arange(14))
    pilots, waveform, stepped, gains, taps, received, no_leakage = (
        array.astype(np.complex64)
        for array in (
            *(link.pilot_grid, link.waveform, gains[:, None, None] * link.received, gains),
            *(link.taps, link.received, link.response * link.sent[:, None]),
        )
    )
    heard = {"pilot_grid": pilots, "waveform": waveform, "cp_lengths": link.prefixes}
    helped = {
        "received": stepped,
        "symbol_gains": gains,
        "bits_per_carrier": 2 * (pilots == 0),
        "prior_llr": np.sign(np.stack([link.sent.real, link.sent.imag], axis=-1)),
    }
    arrays = [CARRIERS, *heard.values(), *helped.values(), taps, received, no_leakage]
    run = build(tmp_path, "tests/client/fields.cpp")(service_url, "\n".join(map(written, arrays)))
    assert run.returncode == 0, run.stderr

    receiver = Receiver(FRAME_CONFIG, antennas=2, noise_variance=1e-3)
    heard["outputs"] = ["symbols", "llr", "doppler", "noise_variance"]
    results = [receiver.process(**f) for f in (heard, heard | helped | {"waveform": None})]
    results.append(receiver.process(taps=taps, received=received))
    with pytest.warns(IciwinWarning):
        results += [receiver.process(taps=taps, received=no_leakage) for _ in range(2)]
    for line, result in zip(run.stdout.splitlines(), results, strict=True):
        llr = [] if result.llr is None else result.llr.ravel()
        rest = [result.doppler or 0, result.noise_variance or 0, len(result.warnings)]
        expected = np.r_[result.symbols.real.ravel(), llr, rest]
        np.testing.assert_allclose(np.array(line.split(), float), expected, rtol=1e-6)
    assert run.stderr == f"iciwin: {results[3].warnings[0]}\n"


def test_the_manual_s_program_prints_the_payloads_once_despite_lost_replies(tmp_path, proxy):
    page = write_the_slot(tmp_path)
    proxy.lose_every = 2
    run = build(tmp_path, "examples/cpp/packets.cpp")(proxy.url, "", tmp_path / "slot.cf32")
    assert (run.returncode, run.stderr) == (0, "")
    assert sorted(run.stdout.splitlines()) == re.findall(r"^MCS \d+: .*$", page, re.M)
    shown = re.search(r"^```cpp\n(.*?)^```", page, re.M | re.S)[1]
    assert textwrap.indent(shown, "  ") in (ROOT / "examples/cpp/packets.cpp").read_text()


def test_senders_waveforms_and_scenes_give_the_local_results(tmp_path):
    fields = {name: a.astype(np.complex64) for name, a in signals.two_senders()[0].items()}
    waveform, slot = signals.stretch("802.11p"), signals.slot()
    text = "\n".join(map(written, [CARRIERS, *fields.values(), waveform, slot]))
    with Server("--store", "memory", "--max-work", "7e9") as server, wire.Api(server.url) as api:
        run = build(tmp_path, "tests/client/sharing.cpp")(server.url, text)
        assert api.metric("iciwin_scene_seconds_count") > 2
    assert run.returncode == 0, run.stderr
    together, found, stated, decoded = (np.array(x.split(), float) for x in run.stdout.splitlines())
    result = Receiver(wire.FRAME_CONFIG).process(**fields, outputs=["llr", "doppler"])
    np.testing.assert_allclose(together, np.r_[result.llr.ravel(), result.doppler], rtol=1e-6)
    (packet,) = Receiver(standard="802.11p").process(waveform=waveform).packets
    assert found.tolist() == [packet.first_sample, *packet.payload]
    assert bytes(stated.astype(np.uint8)).rstrip(b"\0") == signals.PAYLOADS[1]
    local = iciwin.scenes(signals.scenes(18), **signals.SCENE_SETTINGS, **signals.FLEET)
    assert decoded.tolist() == [ok for scene in local.decoded for ok in scene]


def test_lost_replies_change_nothing(example, service_url, proxy):
    proxy.lose_every = 5  # among them, that to the creation of the third session
    assert example(proxy.url).stdout == example(service_url).stdout
    assert proxy.connections > 5


def test_failures_are_reported(example, service_url):
    for url, words in ((f"http://127.0.0.1:{free_port()}", "connect"), (service_url + "/x", "404")):
        run = example(url)
        assert run.returncode == 1
        assert words in run.stderr
