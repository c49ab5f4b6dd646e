"""Packets, several senders and scenes in the MATLAB client."""

import re

import numpy as np
import pytest

import iciwin
from iciwin import Receiver
from tests.client.manual import write_the_slot
from tests.support import Server, signals, wire
from tests.support.processes import ROOT
from tests.support.signals import PAYLOADS, POOL


def test_the_manual_sends_a_grid_and_gets_the_payloads_back(octave, service_url, tmp_path):
    page = write_the_slot(tmp_path)
    script = re.search(r"^```matlab\n(.*?)^```", page, re.M | re.S)[1]
    script = script.replace("http://127.0.0.1:8000", service_url)
    (tmp_path / "manual.m").write_text(script.replace("client/matlab", str(ROOT / "client/matlab")))
    printed = octave("out.printed = evalc('manual');")["printed"]
    assert sorted(printed.splitlines()) == re.findall(r"^MCS \d+: .*$", page, re.M)


@pytest.mark.parametrize("antennas", [1, 2])
def test_packets_in_either_layout_stated_or_not(octave, antennas):
    slot = signals.slot(antennas=antennas)
    out = octave(
        """session = iciwin.Session(url, 'standard', pool, 'antennas', antennas);
        out.packets = session.process('received', slot).packets;
        known = [out.packets.transmission];
        out.stated = session.process('received', grid, 'transmissions', known).packets;
        gapped = struct('mcs', {5, 7}, 'resource_blocks', 10, 'subchannel', {0, 1});
        gapped(2).slot = 0;
        assert([session.process('received', grid, 'transmissions', gapped).packets.ok]);
        none = session.process('received', 0 * grid).packets;
        assert(size(none([none.ok]), 2), 0);
        assert(class(out.packets(1).payload), 'uint8');
        raises(@() session.process('received', grid(:, 1:13, :)), 'invalid_request', 'whole slot');
        assert(session.next_seq, 4);""",
        pool=POOL,
        antennas=antennas,
        slot=slot,
        grid=np.moveaxis(slot, -1, 0),
    )
    local = Receiver(standard=POOL, antennas=antennas).process(received=slot).packets
    assert signals.texts(local) == PAYLOADS
    for got, stated, packet in zip(out["packets"], out["stated"], local, strict=True):
        assert bytes(got["payload"]) == bytes(stated["payload"]) == packet.payload
        assert (got["snr_db"], got["control"]) == (packet.snr_db, packet.control)


def test_a_waveform(octave):
    packet = octave(
        """session = iciwin.Session(url, 'standard', '802.11p');
        out.packet = session.process('waveform', waveform).packets;""",
        waveform=signals.stretch("802.11p"),
    )["packet"]
    assert bytes(packet["payload"]).startswith(PAYLOADS[0])
    assert abs(packet["first_sample"] - 500) < 20


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
@pytest.mark.parametrize("antennas", [1, 2])
def test_senders_in_either_layout(octave, antennas):
    config = wire.FRAME_CONFIG | {"antennas": antennas}
    del config["noise_variance"]
    fields, sent = signals.two_senders(antennas)
    fields["bits_per_carrier"] = 2 * (fields["pilot_grid"] == 0)
    fields["prior_llr"] = np.stack([sent.real, sent.imag], axis=-1)
    grid = {name: np.moveaxis(value, -1, 0) for name, value in fields.items()}
    grid["prior_llr"] = fields["prior_llr"].transpose(3, 2, 0, 1)
    out = octave(
        """warning('off', 'all');
        outputs = {'symbols', 'llr', 'response', 'doppler', 'effective_sinr_db'};
        out.blocks = iciwin.Session(url, config).process(fields, 'outputs', outputs);
        out.grid = iciwin.Session(url, config).process(grid, 'outputs', outputs);
        assert(size(out.grid.response), [24 8 double(config.antennas) 2]);""",
        config=config,
        fields=fields,
        grid=grid,
    )
    names = ["symbols", "llr", "response", "doppler", "effective_sinr_db"]
    local = Receiver(config).process(**fields, outputs=names)
    for name in names:
        np.testing.assert_array_equal(out["blocks"][name], getattr(local, name))
    np.testing.assert_array_equal(out["grid"]["symbols"], np.moveaxis(local.symbols, -1, 0))
    np.testing.assert_array_equal(out["grid"]["response"], np.moveaxis(local.response, -1, 0))
    np.testing.assert_array_equal(out["grid"]["llr"], local.llr.transpose(3, 2, 0, 1))


def test_scenes_go_in_parts_and_a_bad_one_keeps_its_number(octave):
    with Server("--store", "memory", "--max-work", "4e9") as server:
        out = octave(
            """pair = struct('snr_db', 3, 'mcs', 7, 'resource_blocks', 10, 'speed_kmh', 140, ...
                          'subchannel', {0, 1});
            scenes = repmat({pair(1), num2cell(pair), pair([])}, 1, 4);
            result = iciwin.scenes(small, scenes, settings);
            out.counts = cellfun(@numel, result.decoded);
            out.decoded = [result.decoded{:}];
            out.control = [result.control{:}];
            radio = struct('base', 'limit', 'evm_db', -6, 'emission_margins_db', [3 6 3 3]);
            result = iciwin.scenes(small, scenes, settings, 'control_words', 'fleet', ...
                                   'radio', radio, 'antenna_correlation', 0.5);
            out.fleet = [result.decoded{:}];
            result = iciwin.scenes(small, {{}}, settings);
            assert(result.decoded, {false(1, 0)});
            scenes{11}{2}.mcs = 40;
            raises(@() iciwin.scenes(small, scenes, settings), 'invalid_request', '.10.1.mcs');
            raises(@() iciwin.scenes(small, pair, settings), 'invalid_request', 'cell array');""",
            small=server.url,
            settings=signals.SCENE_SETTINGS,
        )
    local = iciwin.scenes(signals.scenes(12), **signals.SCENE_SETTINGS)
    fleet = iciwin.scenes(signals.scenes(12), **signals.SCENE_SETTINGS, **signals.FLEET).decoded
    assert out["fleet"].tolist() == [ok for scene in fleet for ok in scene]
    assert fleet != local.decoded
    assert out["counts"].tolist() == [1, 2, 0] * 4
    for name in ("decoded", "control"):
        assert out[name].tolist() == [ok for scene in getattr(local, name) for ok in scene]
