"""Which packets are found: python -m benchmarks.accuracy.packets TABLE [COUNT]

collisions    Two senders on the same blocks, with nothing stated.
crowd         Ten senders on separate sub-channels.
nothing       Slots of noise and of other signals, in which nothing may pass.
requirements  The tests of TS 38.101-4 and TS 36.101 on control, imbalance and the soft buffer.
recordings    Takes a folder in place of COUNT: srsRAN 4G's recordings of LTE-V2X radios.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from iciwin import Receiver
from iciwin._contract.standards import resolve_standard
from iciwin._standards import sidelink_of
from iciwin._standards.sidelink.words import number
from tests.signals.slots import LTE, NR, Road, control_words, decoded_by_irc, other_signals

# LTE's 20 blocks are those of a pool whose control lies apart, and its 18 are the usual pool's.
APART = LTE | {"adjacent": False}
COLLISIONS = {
    "NR, MCS 11, two antennas": (NR, 2, {"mcs": 11, "resource_blocks": 20}, 0.90),
    "NR, MCS 7, one antenna": (NR, 1, {"mcs": 7, "resource_blocks": 20}, 0.70),
    "LTE, MCS 7, two antennas": (APART, 2, {"mcs": 7, "resource_blocks": 20}, 0.85),
    "LTE, the same on 18 blocks": (LTE, 2, {"mcs": 7, "resource_blocks": 18}, 0.85),
}
# A part of the file's name, its FFT, its pool, and the words in it.
RECORDINGS = [
    ("qc9150", 1024, {}, ["40e26800"]),
    ("cmw500", 768, {}, ["02005000"]),
    ("huawei", 768, {}, ["c3a64000", "c3a64800"]),
    ("uxm*mcs12", 1024, {"subchannel_size": 5}, ["00503000"]),
    ("uxm*mcs28", 1024, {"subchannel_size": 5}, ["01407000"]),
    ("uxm*its", 2048, {"bandwidth_mhz": 20}, ["01403000"]),
]


def collisions(count=400):
    print("Share of all packets; one sender at 20 dB, the other at 10 to 30; TDL-A, 280 km/h")
    print(f"{'':28}{'control':>9}{'iciwin':>8}{'target':>8}{'MMSE-IRC':>10}{'same word':>11}")
    for title, (pool, antennas, keywords, target) in COLLISIONS.items():
        road = Road(pool, antennas, speed_kmh=280, seed=1)
        tally = np.zeros(4)
        for _ in range(count):
            pair = [road.send(**keywords) for _ in range(2)]
            grid = road.hear((pair[0], 20), (pair[1], 20 + road.rng.uniform(-10, 10)))
            grid[0] = 0  # it goes to the gain control
            packets = road.receiver().process(received=grid).packets
            read = [word.identity for word in control_words(road, grid)]
            named = [packet.transmission["scrambling_id"] for packet in packets]
            identities = [sent.transmission.word.identity for sent in pair]
            for sent, identity in zip(pair, identities, strict=True):
                same = len(set(identities)) == 1
                theirs = identity in read and decoded_by_irc(road, grid, sent, 20)
                tally += identity in named, sent.is_in(packets), theirs, same
        control, decoded, baseline, same = tally / (2 * count)
        print(f"{title:28}{control:9.1%}{decoded:8.1%}{target:8.0%}{baseline:10.1%}{same:11.1%}")


def crowd(count=100):
    print("Ten senders at 10 to 30 dB, two antennas, TDL-A, 140 km/h")
    for pool, keywords in [
        (NR | {"bandwidth_mhz": 40}, {"mcs": 7, "resource_blocks": 10, "dmrs_symbols": 3}),
        (LTE | {"bandwidth_mhz": 20}, {"mcs": 7, "resource_blocks": 8}),
    ]:
        road, found, decoded, extra = Road(pool, seed=2), 0, 0, 0
        for _ in range(count):
            senders = [road.send(subchannel=each, **keywords) for each in range(10)]
            grid = road.hear(*((sent, road.rng.uniform(10, 30)) for sent in senders))
            packets = road.receiver().process(received=grid).packets
            named = {
                (p.transmission["scrambling_id"], p.transmission["first_resource_block"])
                for p in packets
            }
            sent_as = {
                (s.transmission.word.identity, s.transmission.settings["first_resource_block"])
                for s in senders
            }
            found, extra = found + len(named & sent_as), extra + len(named - sent_as)
            decoded += sum(sent.is_in(packets) for sent in senders)
        print(
            f"{pool['name']:12} {found} of {10 * count} found, {decoded} decoded, {extra} invented"
        )


def nothing(count=100_000):
    """Half the slots are NR's. Of each half, 50% are noise, 2% the hardest, and 12% each other."""
    shares = (0.5, 0.12, 0.12, 0.12, 0.12, 0.02)
    print(f"{'':36}{'slots':>7}{'controls':>10}{'payloads':>10}")
    for pool in NR, LTE:
        road = Road(pool, seed=3)
        receiver = road.receiver()
        for (name, make), share in zip(other_signals(road).items(), shares, strict=True):
            slots = round(share * count / 2)
            found = [
                p
                for _ in range(slots)
                for p in receiver.process(received=road.noise() + make()).packets
            ]
            passed = sum(packet.ok for packet in found)
            print(f"{pool['name']:12}{name:24}{slots:7}{len(found):10}{passed:10}", flush=True)


def requirements(count=500):
    print(f"{'':36}{'SNR dB':>7}{'lost':>8}{'allowed':>9}")
    nr = NR | {"bandwidth_mhz": 20, "psfch_period": 4, "sci2_beta": [3.5, 2.5]}
    still = {"channel": "awgn", "speed_kmh": 0}

    def report(title, snr_db, lost, allowed):
        print(f"{title:36}{snr_db:7.1f}{np.mean(lost):8.1%}{allowed:9.0%}", flush=True)

    for title, road, keywords, snr_db, boost in [
        (
            "NR control, TDLA30, 1400 Hz",
            Road(nr | {"dmrs_patterns": [3, 4]}, 2, 256, "tdl_a30", 4, 600, 781),
            {"mcs": 4, "resource_blocks": 20},
            4.7,
            0,
        ),
        (
            "LTE control, EVA, 1500 Hz",
            Road(LTE, 2, 274, "eva", 4, 600, 1953),
            {"mcs": 4, "resource_blocks": 8},
            2.6,
            3,
        ),
    ]:
        lost = []
        for _ in range(count):
            sent = road.send(**keywords)
            packets = road.receiver().process(received=road.hear((sent, snr_db - boost))).packets
            lost.append(
                sent.transmission.word.identity
                not in [p.transmission["scrambling_id"] for p in packets]
            )
        report(title, snr_db, lost, 0.01)

    for title, road, keywords, places, snr_db in [
        (
            "NR beside a sender at 30.35 dB",
            Road(nr | {"dmrs_patterns": [2, 3]}, **still),
            {"mcs": 4, "resource_blocks": 10, "dmrs_symbols": 3},
            (0, 3),
            4.8,
        ),
        (
            "LTE beside a sender at 30.35 dB",
            Road(LTE | {"bandwidth_mhz": 20, "subchannel_size": 5}, **still),
            {"mcs": 10, "resource_blocks": 3},
            (1, 4),
            13.3,
        ),
    ]:
        lost = []
        for _ in range(count // 5):
            strong, weak = (road.send(subchannel=each, **keywords) for each in places)
            grid = road.hear((strong, 30.35), (weak, snr_db))
            lost.append(not weak.is_in(road.receiver().process(received=grid).packets))
        report(title, snr_db, lost, 0.1)

    pool = NR | {"bandwidth_mhz": 20, "psfch_period": 1, "sci2_beta": 2.5, "dmrs_patterns": 2}
    road = Road(pool, **still)
    lost = _soft_buffer(
        road, 64, 10.9, lambda n: {"source": n, "harq_process": n % 16}, mcs=27, resource_blocks=10
    )
    report("NR soft buffer, 64 senders", 10.9, lost, 0.05)
    for release_15, mcs, snr_db in (0, 17, 8.0), (1, 27, 12.0):
        road = Road(LTE | {"bandwidth_mhz": 20}, **still)
        keywords = {"mcs": mcs, "resource_blocks": 96, "transmission_format": release_15}
        lost = _soft_buffer(road, 15, snr_db, lambda n: {"time_gap": 15}, **keywords)
        report(f"LTE soft buffer, format {release_15}, 15 senders", snr_db, lost, 0.05)


def _soft_buffer(road, senders, snr_db, control, **keywords):
    """All senders' first transmissions, and then all their second ones."""
    receiver, payloads, arrived = road.receiver(), [None] * senders, [False] * senders
    for time in range(2 * senders):
        again, n = divmod(time, senders)
        slot = {
            road.link.slot_keyword: time % road.link.pool.slots,
            "redundancy_version": 2 * again,
        }
        sent = road.send(payloads[n], control=control(n), **slot, **keywords)
        payloads[n] = sent.payload
        arrived[n] |= sent.is_in(receiver.process(received=road.hear((sent, snr_db))).packets)
    return np.logical_not(arrived)


def recordings(folder):
    for name, size, fields, words in RECORDINGS:
        pool = resolve_standard(LTE | fields)
        samples = np.fromfile(next(Path(folder).glob(f"*{name}*")), np.complex64)
        packets = Receiver(standard=pool, fft_size=size).process(waveform=samples).packets
        link = sidelink_of(pool, size)
        sent = [link.send(p.transmission | {"control": p.control}).word for p in packets]
        read = {f"{number(word.bits[:32]):08x}" for word in sent}
        decoded = f"{sum(packet.ok for packet in packets)} of {len(packets)} payloads"
        for word in words:
            print(f"{name:10} {word} {'read' if word in read else 'MISSED'}, {decoded}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {f.__name__: f for f in (collisions, crowd, nothing, requirements, recordings)}
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    tables[sys.argv[1]](*(int(each) if each.isdigit() else each for each in sys.argv[2:]))
