"""The MATLAB client, run in Octave against real services."""

import re

import numpy as np
import pytest

from iciwin import Receiver
from tests.client.guarded import TOKENS
from tests.client.samples import (
    BLOCK_OUTPUTS,
    CONFIG,
    assert_equal_values,
    cut,
    link,
    matrix,
    request,
)
from tests.support import free_port, require
from tests.support.processes import ROOT


# One signal serves channels that it never met, and the blocks' channels are independent.
@pytest.mark.filterwarnings("ignore:poor_fit", "ignore:response_too_fast")
def test_every_form_and_every_dropped_axis_gives_the_local_result(octave):
    arrays = link(16)  # as many blocks as carriers, so that no shape gives a mix-up away
    taps, received, paths = arrays["taps"], arrays["received"], arrays["paths"]
    one_path = {name: value[:, :1] for name, value in paths.items()}
    requests = [
        {"taps": taps, "received": received, "outputs": np.array(BLOCK_OUTPUTS, object)},
        {"taps": taps[..., :1], "received": received},
        {"taps": taps[:5, :, :1]},
        {"taps": taps[0], "samples": arrays["samples"][0], "first_delay": -1},
        {"taps": taps[0, :, :1], "received": received[0]},
        {"taps": taps[:1].real, "received": received[:1], "noise_variance": 1e-17},
        {"taps": taps.astype(np.complex64), "received": received.astype(np.complex64)},
        {"taps": taps, "received": received, "pilots": arrays["sent"][:, 3:4]},
        {"matrix": matrix(taps), "received": received, "modulation": "16QAM", "outputs": "llr"},
        {"matrix": matrix(taps)[0], "received": received[0]},
        {"paths": paths, "received": received},
        {"paths": one_path, "received": received},
        {"paths": cut(paths, 0), "received": received[0]},
        {"response": arrays["response"], "received": received},
    ]
    config = CONFIG | {"pilot_carriers": [3], "window": {"method": "oja", "forgetting": 0.9}}
    script = """
        warning('off', 'iciwin:poor_fit');
        warning('off', 'iciwin:response_too_fast');
        session = iciwin.Session(url, config);
        out.results = cellfun(@(r) session.process(r), requests, 'UniformOutput', false);
        session.close();"""
    results = octave(script, config=config, requests=requests)["results"]
    receiver = Receiver(config)
    for result, fields in zip(results, requests, strict=True):
        if isinstance(fields.get("outputs"), np.ndarray):
            fields["outputs"] = BLOCK_OUTPUTS
        assert_equal_values(result, receiver.process(**fields))


def test_shapes_sessions_and_errors(octave):
    script = """
        warning('off', 'iciwin:poor_fit');  % the carriers called inactive are not
        session = iciwin.Session(url, config, 'active_carriers', [-6:-1 1:6], 'delay_range', []);
        assert(session.config.active_carriers, [-6:-1 1:6]);
        batch = session.process('taps', taps, 'received', received, 'outputs', {'llr', 'sinr_db'});
        assert({size(batch.llr), size(batch.sinr_db)}, {[3 16 2], [3 1]});
        block = squeeze(taps(1, :, :));
        column = session.process('taps', block, 'received', received(1, :).');
        row = session.process('taps', single(block), 'received', single(received(1, :)));
        assert({size(column.symbols), size(row.symbols)}, {[16 1], [1 16]});
        assert(class(row.symbols), 'single');

        raises(@() session.process('taps', taps, 'received', received.'), ...
               'invalid_request', 'received: got shape [16, 3]');
        raises(@() session.process('taps', taps * NaN), 'invalid_request', 'taps');
        raises(@() session.process('tap', 1), 'invalid_request', 'did you mean');
        raises(@() session.process('taps', 'text'), 'invalid_request', 'taps: got a char');
        raises(@() iciwin.Session(url, config, 'band', 4), 'invalid_config', 'band');
        raises(@() iciwin.Session(url, config, 'active_carriers', 1:16), ...
               'invalid_config', 'with 0 at DC');
        raises(@() iciwin.Session(nowhere, config), 'unavailable', 'cannot reach');

        again = iciwin.Session([url '/'], 'id', session.id);
        assert(again.next_seq, 5);
        again.reset();
        assert(again.inspect().window, ones(16, 1), 1e-9);
        session.close();
        session.close();
        raises(@() again.inspect(), 'session_not_found', 'session');"""
    assert octave(script, **request(3), nowhere=f"http://127.0.0.1:{free_port()}")["done"]


def test_tls_and_tokens(octave, guarded):
    script = """
        raises(@() iciwin.Session(url, config, 'token', token), 'unavailable', 'certificate');
        raises(@() iciwin.Session(url, config, 'ca_file', ca), 'unauthorized', 'token');
        raises(@() iciwin.Session(url, config, 'token', ['a' char(10) 'b']), ...
               'invalid_config', 'control');
        session = iciwin.Session(url, config, 'ca_file', ca, 'token', token);
        raises(@() session.process('taps', ones(201, 16)), 'limit_exceeded', 'max_blocks');
        out.result = session.process('taps', taps, 'received', received);
        session.close();"""
    out = octave(
        script, url=guarded.url, ca=str(guarded.certificate), token=TOKENS[0], **request(3)
    )
    assert_equal_values(out["result"], Receiver(CONFIG).process(**request(3)))


def test_what_the_shell_prints_is_not_taken_for_the_status(octave, tmp_path):
    chatty = tmp_path / "bin" / "curl"
    chatty.parent.mkdir()
    chatty.write_text(f'#!/bin/sh\necho "Welcome, 404"\n{require("curl")} "$@" && echo 500\n')
    chatty.chmod(0o755)
    script = """
        setenv('PATH', [bin pathsep() getenv('PATH')]);
        session = iciwin.Session(url, config);
        out.result = session.process('taps', taps, 'received', received);
        raises(@() session.process('tap', 1), 'invalid_request', 'did you mean');
        session.close();"""
    out = octave(script, bin=str(chatty.parent), **request(3))
    assert_equal_values(out["result"], Receiver(CONFIG).process(**request(3)))


def test_lost_replies_change_nothing(octave, proxy, receiver):
    proxy.lose_every = 2
    script = """
        session = iciwin.Session(url, config);
        session.process('taps', taps, 'received', received);
        out.result = session.process('taps', taps, 'received', received);
        session.close();"""
    out = octave(script, url=proxy.url, **request(3))
    receiver.process(**request(3))
    assert_equal_values(out["result"], receiver.process(**request(3)))
    assert proxy.connections == 7


def test_the_examples_of_the_manual(octave, service_url):
    fences = re.findall(
        r"^```matlab\n(.*?)^```", (ROOT / "docs/matlab-cpp.md").read_text(), re.M | re.S
    )
    # The first example is for packets, and test_packets.py runs it.
    script = "rand('state', 1); randn('state', 1);" + "".join(fences[1:]).replace(
        "http://127.0.0.1:8000", service_url
    )
    script = script.replace("client/matlab", str(ROOT / "client/matlab"))
    out = octave(
        script
        + """out.ser = ser; out.decoded = [outcome.decoded{:}];
        out.wrong_bits = nnz(sign(soft_bits) ~= sign([real(txGrid(data)) imag(txGrid(data))]'));
        out.error = mean(mean(abs(result.symbols(:, bins).' - txGrid) .^ 2));"""
    )
    assert (out["ser"], out["wrong_bits"]) == (0, 0)
    assert out["error"] < 0.01
    assert out["decoded"].tolist() == [0, 1, 1]
