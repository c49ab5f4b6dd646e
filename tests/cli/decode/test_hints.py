"""Where nothing is decoded, the samples suggest why."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample

from iciwin import IciwinWarning, Receiver
from iciwin_cli._recordings.hints import Excerpt
from iciwin_cli._recordings.readers.datatypes import component, likelier_datatype
from iciwin_cli._recordings.recording import Stretch
from iciwin_sim import lte_v2x
from tests.signals.recordings import LTE, NR, WIFI, Air

TYPES = ["cf32_le", "cf64_le", "cf32_be", "ci16_le", "ci16_be", "ci8", "cu8"]


@pytest.mark.parametrize("true", TYPES)
def test_the_bytes_tell_their_type(wifi, true):
    part = component(true)
    values = wifi.one.view(np.float32).astype(float)
    if part.kind != "f":
        values = np.rint(values * (2000 if part.itemsize > 1 else 100) + 128 * (part.kind == "u"))
    data = values.astype(part).tobytes()
    assert [likelier_datatype(data, stated) or stated for stated in TYPES] == [true] * len(TYPES)


@pytest.mark.parametrize(
    ("spoil", "words", "hint"),
    [
        (lambda x: (2000 * x.view("f4")).astype("i2"), "", "try --datatype ci16_le"),
        (lambda x: x, "--datatype ci16_le", "try --datatype cf32_le"),
        (lambda x: 1j * x.conj(), "", "I and Q swapped; add --swap-iq"),
        (lambda x: x, "--swap-iq", "drop --swap-iq"),
        (lambda x: x, "--sample-rate 20M", "--sample-rate 10e6"),
        (lambda x: x, "--sample-rate 11.52M", "--sample-rate 10e6"),
        (lambda x: x.real + np.complex64(0), "", "the samples are real"),
        (lambda x: x, "--tuned-hz 5.9G --carrier-hz 5900.8M", "drop --carrier-hz"),
        (lambda x: np.clip(x.view("f4"), -0.02, 0.02)[6000:], "", "clipped; lower the"),
        (lambda x: x[1100:2000], "", "cut by the recording's edge"),
        (lambda x: np.r_[x[:700], np.tile(x[1100:2060], 8), x[:700]], "", "no whole frame of it"),
        (lambda x: 0 * x, "", "all samples are the same"),
        (lambda x: x[:300], "", "shorter than any packet"),
        (lambda x: Air(WIFI, 20_000).recording(), "", "no OFDM of these standards shows"),
    ],
)
def test_a_wifi_recording_that_is_misread(decode, wifi, spoil, words, hint):
    spoil(wifi.one).tofile("in.cf32")
    done = decode(f"in.cf32 --sample-rate 10M {words}")
    assert done.status == 0
    assert hint in done.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("pool", "keywords", "kept"),
    [(WIFI, {"mcs": 2, "packet_bytes": 400}, 4095), (LTE, {"mcs": 5, "packet_bytes": 50}, 12_000)],
    ids=["wifi", "lte"],
)
def test_a_packet_that_the_files_end_cuts(decode, pool, keywords, kept):
    air = Air(pool, kept)
    air.send(500, **keywords)
    air.recording().tofile("in.cf32")
    warning, hint = decode(f"in.cf32 --sample-rate {air.rate}", pool["name"]).err.splitlines()
    assert warning.startswith("warning: cut_packet")
    assert hint == "hint: the only packets found are cut by the recording's edge or a gap"


def test_a_channel_beside_the_centre(decode, wifi):
    wide = resample(wifi.one, 4 * len(wifi.one))
    (wide * 1j ** np.arange(len(wide))).astype(np.complex64).tofile("in.cf32")
    assert "--carrier-hz that is 10 MHz above" in decode("in.cf32 --sample-rate 40M").err


def test_a_weak_packet_is_called_weak_and_a_strong_one_is_not(decode):
    for snr_db, said in ((8, "is too low for MCS 7"), (30, "")):
        air = Air(WIFI, 4000)
        air.send(500, snr_db, mcs=7, packet_bytes=500)
        samples = air.recording()
        samples[1300:1700] *= np.exp(2j * np.pi * air.rng.random((400, 1)))
        samples.tofile("in.cf32")
        done = decode("in.cf32 --sample-rate 10M")
        assert "1 failed" in done.out
        assert said in done.err if said else "hint" not in done.err


def test_the_excerpt_is_the_same_however_small_the_blocks():
    samples = Air(WIFI, 400_000).recording()
    samples[300_000:302_000] *= 10
    for count in (1, 1000):
        excerpt, stretch = Excerpt(10e6), Stretch(0, None, None)
        for block in np.array_split(samples, count):
            excerpt.hear(block, stretch)
        assert (len(excerpt.samples), excerpt.longest) == (40_000, 400_000)
        assert abs(np.argmax(abs(excerpt.samples)) - 20_000) < 5000


def test_swapped_iq_is_decoded_with_the_flag(decode, wifi):
    (1j * wifi.one.conj()).tofile("in.cf32")
    assert decode("in.cf32 --sample-rate 10M --swap-iq").found == wifi.found


@pytest.mark.parametrize(
    ("pool", "stated", "hint"),
    [
        (LTE, "802.11p", "--standard lte_v2x --bandwidth-mhz 10 --subchannel-size 10"),
        (LTE | {"subchannel_size": 5}, "lte_v2x", "--subchannel-size 5"),
        (NR, "lte_v2x", "nr_sidelink --bandwidth-mhz 10 --subcarrier-spacing-khz 30"),
        (NR | {"pscch_scrambling_id": 9}, "802.11p", "OFDM with a spacing of 30 kHz"),
    ],
)
def test_another_standard_or_pool_far_into_the_recording(decode, pool, stated, hint):
    air = Air(pool, 400_000)
    air.send(
        330_000,
        mcs=5,
        packet_bytes=50,
        subchannel=1,
        **{"dmrs_symbols": 2} if pool["name"] == NR["name"] else {},
    )
    air.recording().tofile("in.cf32")
    assert hint in decode("in.cf32 --sample-rate 15.36M", stated).err


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
def test_a_packet_that_no_receiver_could_decode(decode):
    frame = lte_v2x(pool=LTE, mcs=28, resource_blocks=18)
    np.pad(frame.waveform(b"too dense"), 3000).astype(np.complex64).tofile("in.cf32")
    assert "even without noise" in decode("in.cf32 --sample-rate 15.36M", "lte_v2x").err


def test_a_warning_is_printed_once_and_none_comes_from_a_hints_trials(decode, wifi, monkeypatch):
    def warning(self, **request):
        calls.append(self.config.standard.name)
        warnings.warn(given := IciwinWarning(calls[-1], f"piece {len(calls)}"), stacklevel=1)
        return replace(process(self, **request), warnings=(given,))

    process, calls = Receiver.process, []
    monkeypatch.setattr(Receiver, "process", warning)
    np.pad(wifi.one, (0, 600_000)).tofile("in.cf32")
    said = decode("in.cf32 --sample-rate 15.36M", "lte_v2x").err.splitlines()
    assert calls[:2] == ["lte_v2x"] * 2
    assert "802.11p" in calls
    assert [line for line in said if "warning" in line] == ["warning: lte_v2x: piece 1"]
