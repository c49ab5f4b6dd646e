"""Frames, antennas and warnings in the MATLAB client."""

import numpy as np
import pytest

from iciwin import Receiver
from tests.client.frames import (
    FRAME_CONFIG,
    NOISE_VARIANCE,
    doubtful_request,
    every_kind_of_request,
    frame,
)
from tests.client.samples import assert_equal_values, matrix, request

GRIDS = ("received", "response", "pilot_grid", "bits_per_carrier", "symbols", "variance", "window")
PROCESS_ALL = """
    session = iciwin.Session(url, config);
    out.results = cellfun(@(r) session.process(r), requests, 'UniformOutput', false);
    session.close();"""


def carriers_first(fields, back=False):
    """Fields with their grids as MATLAB's toolboxes have them, or those put `back`."""
    moved = dict(fields)
    for name, value in fields.items():
        if name in GRIDS:
            moved[name] = np.moveaxis(value, 0, -1) if back else np.moveaxis(value, -1, 0)
        elif name.endswith("llr"):
            moved[name] = value.T
    return moved


def for_matlab(fields):
    return {k: np.array(v, object) if k == "outputs" else v for k, v in fields.items()}


@pytest.mark.parametrize("antennas", [1, 2])
def test_both_layouts_give_the_local_result_and_results_lie_as_the_request_did(octave, antennas):
    config, requests = FRAME_CONFIG | {"antennas": antennas}, every_kind_of_request(antennas)
    frames = [fields for fields in requests if "taps" not in fields]
    given = [for_matlab(fields) for fields in [*requests, *map(carriers_first, frames)]]
    results = octave(PROCESS_ALL, config=config, requests=given)["results"]
    results[len(requests) :] = [carriers_first(r, back=True) for r in results[len(requests) :]]
    receiver = Receiver(config)
    for result, fields in zip(results, requests + frames, strict=True):
        assert_equal_values(result, receiver.process(**fields))


def test_every_form_keeps_its_antenna_axis(octave):
    two = frame(2, antennas=2, doppler=0)  # as many blocks as antennas and delays
    taps = two.taps * [1, 0]
    received = np.fft.fft(taps[:, :, 0, :1], 24) * two.sent[:, None]
    paths = {"gain": taps[:, :, 0], "delay": np.zeros((2, 2, 2)), "doppler": np.zeros((2, 2, 2))}
    matrices = np.stack([matrix(block) for block in taps])
    requests = [
        {"taps": taps[..., :1], "received": received},
        {"taps": taps[..., :1]},
        {"taps": taps[0], "received": received[0]},
        {"taps": taps[0, ..., :1], "received": received[0]},
        {"matrix": matrices, "received": received},
        {"matrix": matrices[0], "received": received[0]},
        {"paths": paths, "received": received},
        {"paths": {name: value[..., :1] for name, value in paths.items()}, "received": received},
        {"paths": {name: value[0] for name, value in paths.items()}, "received": received[0]},
        {"response": two.response[0], "received": two.received[0]},
    ]
    config = FRAME_CONFIG | {"antennas": 2, "noise_variance": NOISE_VARIANCE}
    results = octave(PROCESS_ALL, config=config, requests=requests)["results"]
    receiver = Receiver(config)
    for result, fields in zip(results, requests, strict=True):
        assert_equal_values(result, receiver.process(**fields))


def test_a_square_grid_needs_its_layout_stated(octave):
    square = frame(24)
    script = """
        session = iciwin.Session(url, config);
        raises(@() session.process('pilot_grid', pilots, 'received', y), ...
               'invalid_request', 'carriers first or last');
        raises(@() iciwin.Session(url, config, 'layout', 'rows'), 'invalid_config', 'layout');
        told = iciwin.Session(url, 'id', session.id, 'layout', 'grid');
        raises(@() told.process('pilot_grid', pilots, 'received', cat(3, y, y)), ...
               'invalid_request', 'x 1, the session''s antennas');
        out.symbols = told.process('pilot_grid', pilots, 'received', y).symbols;
        session.close();"""
    out = octave(script, config=FRAME_CONFIG, pilots=square.pilot_grid.T, y=square.received.T)
    assert square.wrong(out["symbols"].T) == 0


def test_the_blind_window_and_a_logical_setting(octave):
    script = """
        session = iciwin.Session(url, config, 'window', 'blind', 'leakage', false);
        assert(session.config.leakage, false);
        out.result = session.process('waveform', waveform(:));
        session.close();"""
    out = octave(script, config=FRAME_CONFIG, waveform=frame().waveform)
    expected = Receiver(FRAME_CONFIG, window="blind").process(waveform=frame().waveform)
    assert_equal_values(out["result"], expected)


def test_a_warning_is_issued_by_its_code_and_kept_in_the_result(octave):
    script = """
        session = iciwin.Session(url, config);
        out.clean = isfield(session.process(clean), 'warnings');
        evalc('result = session.process(doubtful);');
        [out.text, out.id] = lastwarn();
        out.kept = result.warnings(1).detail;
        session.close();"""
    out = octave(script, clean=request(2), doubtful=doubtful_request())
    assert (out["clean"], out["id"]) == (False, "iciwin:delays_in_seconds")
    assert out["text"] == out["kept"]


def test_a_toolbox_grid_with_half_prefix_timing_and_carrier_phase_gets_the_full_gain(octave):
    script = """
        rand('state', 1);  randn('state', 1);
        N = 128;  cp = 16;  K = 96;  bins = mod(-48:47, N) + 1;
        level = @() (2 * randi(4, K, 14) - 5) / sqrt(10);
        x = complex(level(), level());
        X = zeros(N, 14);  X(bins, :) = x;
        s = ifft(X);
        tx = reshape([s(end-cp+1:end, :); s], [], 1);
        h = [0.9 0.4] .* exp(2i * pi * (1:numel(tx))' * [0.18 -0.15] / N);
        rx = h(:, 1) .* tx + h(:, 2) .* circshift(tx, 3);
        rx = rx + sqrt(1e-4 / N / 2) * complex(randn(size(tx)), randn(size(tx)));
        cases = {0, ones(1, 14), true; cp / 2, exp(-2i * pi * 0.37 * (0:13) .^ 2), true
                 cp / 2, ones(1, 14), false};
        for k = 1:3
          [early, phase, told] = cases{k, :};
          rows = (1:N)' + cp - early + (0:13) * (N + cp);
          Y = fft(rx(rows)) .* exp(2i * pi * early * (0:N-1)' / N);
          H = fft([mean(h(rows)); zeros(2, 14); mean(h(rows + numel(tx)))], N);
          session = iciwin.Session(url, 'fft_size', N, 'cp_length', cp, 'modulation', '16qam', ...
              'active_carriers', -48:47, 'carrier_order', 'centered', 'noise_variance', 1e-4, ...
              'fft_offset', early * told);
          request = struct('received', Y(bins, :) .* phase, 'response', H(bins, :) .* phase, ...
                           'symbol_gains', phase);
          evalc('result = session.process(request);');
          session.close();
          out.error_db(k) = 10 * log10(mean(abs(result.symbols(:) - x(:)) .^ 2));
          out.warned(k) = isfield(result, 'warnings');
        end"""
    out = octave(script)
    plain, told, untold = out["error_db"]
    assert told < plain + 1 < -25
    assert untold > plain + 6
    assert out["warned"].tolist() == [False, False, True]
