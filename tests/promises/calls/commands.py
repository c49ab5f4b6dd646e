"""Calls of `iciwin tables`, `sweep` and `decode`. Each gives its outcome and the links it measured.

A default that changes would leave a call's results plausible, but of another link.
"""

import csv
import io
import json
import re
import tempfile
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.io import savemat
from scipy.signal import resample_poly

import iciwin_sim
from iciwin_cli._main import main
from tests.promises.calls.link import pick

REFUSED = "refused", []
OF_A_FRAME = "standard mcs packet_bytes resource_blocks dmrs_symbols"
OF_A_LINK = (
    "fft_size cp_length spacing_khz modulation carrier_ghz channel paths decay_db delay_spread_ns "
    "speed_kmh doppler frequency_offset frequency_offset_hz frame_length estimate_error_variance"
)


@contextmanager
def workspace():
    """An empty folder, in which plots are not rendered: that would take most of the time."""
    unrendered = patch("matplotlib.figure.Figure.savefig")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), unrendered:
        yield


def run(words):
    """What it printed and complained of, or None if it refused."""
    with redirect_stdout(out := io.StringIO()), redirect_stderr(err := io.StringIO()):
        try:
            status = main(words.split())
        except SystemExit as stop:
            status = stop.code
    return None if status else (out.getvalue(), err.getvalue())


def outcome(right, complaints):
    warned = re.search("^(warning|hint): ", complaints, re.MULTILINE | re.IGNORECASE)
    return "right" if right else "warned" if warned else "wrong"


def rows(name):
    return list(csv.DictReader(x for x in Path(name).read_text().splitlines() if x[0] != "#"))


def counted_links():
    """Those of the checkpoint's points."""
    links = set()
    for point in json.loads(Path("out/checkpoint.json").read_text())["points"]:
        job = point["job"]
        frame = job.get("frame", {})
        fields = {name: frame.get(name) for name in OF_A_FRAME.split()}
        fields |= {name: job["link"].get(name) for name in OF_A_LINK.split()}
        fields |= {name: job.get(name) for name in ("antennas", "timing_offset_ns")}
        fields |= frame.get("frame_options", {})
        links.add(" ".join(f"{name}={x}" for name, x in fields.items() if x not in (None, 0)))
    return sorted(links)


def coded_link(rng):
    standard = pick(rng, *["nr_sidelink"] * 4, "lte_v2x", "802.11p")
    mcs = pick(
        rng, *{"nr_sidelink": (4, 7, 13, 20), "lte_v2x": (3, 7), "802.11p": (0, 2)}[standard]
    )
    words = f"--standard {standard} " + pick(rng, "", *[f"--mcs {mcs} "] * 3)
    words += pick(rng, "", "--packet-bytes 50 ", "--packet-bytes 200 ", "--packet-bytes 200 ")
    usual = "--antennas 2", "--channel highway_nlos", "--carrier-ghz 3.5", "--timing-offset-ns 200"
    own = "--dmrs-symbols 4", "--resource-blocks 30", "--spacing-khz 15", "--spacing-khz 60"
    words += pick(rng, *[""] * 4, *usual, *own * (standard == "nr_sidelink"))
    return f"{words} --receivers conventional"


def tables(rng):
    """Right if each curve falls from where most packets are lost to where most arrive."""
    speeds = pick(rng, "", *(f"--speed-kmh {speed}" for speed in (0, 50, 280, 500, 500)))
    effort = "--max-packets 4 --step-db 10 --max-snr-db 30 --workers 1 --out out"
    with workspace():
        if not (said := run(f"tables {coded_link(rng)} {speeds} {effort}")):
            return REFUSED
        curves = {}
        for row in rows("out/per-table.csv"):
            curves.setdefault(row["speed_kmh"], []).append(float(row["per"]))
        right = all(curve[0] > 0.5 > curve[-1] for curve in curves.values())
        return outcome(right, said[1]), counted_links()


def sweep(rng):
    """Right if a strong signal has at most half the errors of one that the noise drowns."""
    if coded := rng.random() < 0.4:
        words = f"{coded_link(rng)} --max-packets 4 " + pick(rng, "", "--speed-kmh 120")
    else:
        presets = "802.11p", "nr_sidelink_15khz", "nr_sidelink_60khz"
        fast = (f"--preset {preset} --speed-kmh 250" for preset in presets)
        words = pick(rng, "", "--doppler 0.05", "--fft-size 32 --channel rayleigh", *fast)
        others = "--modulation 16qam", "--frequency-offset 0.02", "--frame-length 0"
        words += " " + pick(rng, "", "", *others, "--estimate-error-variance 0.001")
        words += " --receivers one_tap --max-blocks 14 --run-length 14 --warm-up 0"
    with workspace():
        if not (said := run(f"sweep {words} --snr-db=-15,30 --workers 1 --out out")):
            return REFUSED
        weak, strong = (float(row["per" if coded else "ser"]) for row in rows("out/sweep.csv"))
        return outcome(weak > max(0.5, 2 * strong), said[1]), counted_links()


def decode(rng):
    """Right if it lists the one packet, where it was sent. The pool is left to its defaults."""
    if not run("decode --help"):
        return REFUSED
    standard = pick(rng, "802.11p", "802.11p", "lte_v2x", "nr_sidelink")
    samples, rate, start, payload = on_the_air(standard, rng)
    with workspace():
        words = recorded(samples, rate, rng)
        words += pick(rng, "", "", " --out o.pcap", " --out o.sigmf-meta")
        if not (said := run(f"decode {words} --standard {standard} --out o.jsonl")):
            return REFUSED
        packets = [json.loads(line) for line in Path("o.jsonl").read_text().splitlines()]
    right = [
        abs(each["first_sample"] - start) < 20 and each["payload"].startswith(payload.hex())
        for each in packets
    ] == [True]
    read_as = said[0].splitlines()[0].partition(": ")[2]
    of_a_packet = "mcs", "first_resource_block", "resource_blocks", "dmrs_symbols"
    sent = [x["transmission"] for x in packets]
    links = [" ".join(f"{name}={x[name]}" for name in of_a_packet if name in x) for x in sent]
    return outcome(right, said[1]), [f"{standard}, {read_as}: {link}" for link in links]


def on_the_air(standard, rng):
    payload, mcs, start = rng.bytes(20), pick(rng, 0, 2, 5), pick(rng, 300, 1111)
    if standard == "802.11p":
        frame, rate = iciwin_sim.ieee_80211p(mcs=mcs, packet_bytes=40), 10e6
    else:
        pool = {"name": standard, "bandwidth_mhz": 10 if standard == "lte_v2x" else 20}
        keywords = {"pool": pool | {"subchannel_size": 10}, "subchannel": pick(rng, 0, 2)}
        frame = getattr(iciwin_sim, standard)(mcs=mcs, packet_bytes=40, **keywords)
        rate = frame.config["fft_size"] * frame.subcarrier_spacing_hz
    waveform = np.pad(np.ravel(frame.waveform(payload)), (start, 1500))
    waveform *= 0.5 / abs(waveform).max()
    if standard == "802.11p" and rng.random() < 0.3:
        waveform, rate, start = resample_poly(waveform, 2, 1), 2 * rate, 2 * start
    noise = 0.003 * rng.standard_normal(2 * len(waveform)).view(complex)
    return (waveform + noise).astype(np.complex64), rate, start, payload


def recorded(samples, rate, rng):
    """Saves the samples in one of the usual forms, and returns the words that read them."""
    form = pick(rng, "cf32", "sc16", "swapped", "npy", "mat", "sigmf", "sigmf", "mislabelled")
    if form == "mat":
        savemat("in.mat", {"iq": samples, "fs": rate})
        return "in.mat"
    if form in ("sigmf", "mislabelled"):
        samples.tofile("in.sigmf-data")
        stated = {"core:datatype": "cf32_le", "core:sample_rate": rate if form == "sigmf" else 1e6}
        Path("in.sigmf-meta").write_text(json.dumps({"global": stated}))
        words = "in.sigmf-meta" + pick(rng, "", " --out in.sigmf-meta")
        return words + f" --sample-rate {rate}" * (form == "mislabelled")
    if form == "npy":
        np.save("in.npy", samples)
    elif form == "sc16":
        (samples.view(np.float32) * 2**15).astype("<i2").tofile("in.sc16")
    else:
        (samples if form == "cf32" else 1j * samples.conj()).tofile("in.cf32")
    return f"in.{form.replace('swapped', 'cf32 --swap-iq')} --sample-rate {rate}"
