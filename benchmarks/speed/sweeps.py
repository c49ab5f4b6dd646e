"""Packets a second of a whole coded sweep, beside Sionna: python -m benchmarks.speed.sweeps

NR sidelink, 20 resource blocks at 30 kHz, 4 DMRS, 16-QAM, two antennas, TDL-A at 500 km/h. A packet
is encoded, sent, received and decoded. Times are CPU time on one thread, the best of several turns.
A sweep's time includes its planning and its warm-up packets, and Sionna has its best batch size.
"""

import argparse
import importlib.util
import time
from functools import partial

from threadpoolctl import threadpool_limits

from iciwin_sim import nr_sidelink, sweep

FRAME = {"mcs": 11, "resource_blocks": 20, "dmrs_symbols": 4, "fft_size": 256}
LINK = {"speed_kmh": 500, "antennas": 2}
SNRS_DB = (2, 5, 15)  # most packets lost, a few, and none
RECEIVERS = ("conventional", "default", "decoder_loop", "true_channel")
PACKETS = 50
BATCHES = (1, 4)


def swept(receiver, snr_db, seed):
    fields = FRAME | LINK | {"snr_db": snr_db, "max_packets": PACKETS, "seed": seed}
    (point,) = sweep(standard="nr_sidelink", receivers=receiver, workers=1, **fields)
    return point.packets, point.packet_errors


def batched(link, batch, snr_db, seed):
    packets = max(BATCHES)
    return packets, sum(link.lost(batch, snr_db) for _ in range(packets // batch))


def main(turns=3):
    contenders = {name: [partial(swept, name)] for name in RECEIVERS}
    if importlib.util.find_spec("sionna"):
        from benchmarks.baselines.sionna_link import SionnaLink

        link = SionnaLink(nr_sidelink(**FRAME), **LINK)
        contenders["Sionna"] = [partial(batched, link, batch) for batch in BATCHES]
    print("| SNR dB | Receiver | Packets a second | Over Sionna | Lost |\n|---|---|---|---|---|")
    for snr_db in SNRS_DB:
        best = dict.fromkeys(contenders, 0.0)
        counts = {name: [0, 0] for name in contenders}
        for turn in range(turns):
            for name, runs in contenders.items():
                for run in runs:
                    with threadpool_limits(1):
                        began = time.process_time()
                        packets, lost = run(snr_db, turn)
                        best[name] = max(best[name], packets / (time.process_time() - began))
                    counts[name] = [counts[name][0] + lost, counts[name][1] + packets]
        for name, rate in best.items():
            ratio = f"{rate / best['Sionna']:.1f}×" if "Sionna" in best else "needs Sionna"
            lost, packets = counts[name]
            print(f"| {snr_db} | {name} | {rate:.1f} | {ratio} | {lost} of {packets} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    main(parser.parse_args().turns)
