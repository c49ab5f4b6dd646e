"""A frame's time, beside Sionna's and against its size: python -m benchmarks.speed.frames

The slot is 20 resource blocks at 30 kHz, 4 pilot symbols, 16-QAM and two antennas, on TDL-A at
16 dB. Times are CPU time on one thread, from the grid to soft bits. Contenders take turns, and each
figure is the mean over a pass of frames, for the best pass. Every slot has the same pilots, so a
session reads them only once.
"""

import importlib.util
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from iciwin import Receiver
from iciwin_sim import ieee_80211p
from iciwin_sim._coded import FrameChannel
from tests.signals.comb_slots import PILOT_SYMBOLS, SYMBOLS, Slots

PASSES, FRAMES = 5, 20


def slots(cold=False, **fields):
    link = Slots(**{"fft_size": 1024} | fields)
    receiver, frames = link.receiver(), [link.send(i)[0] for i in range(3 * FRAMES)]
    for heard in frames[FRAMES:]:
        link.llr(receiver, heard)
    return [lambda h=h: link.llr(link.receiver() if cold else receiver, h) for h in frames[:FRAMES]]


def wifi(symbols):
    """QPSK at rate 1/2 has 6 bytes in each data symbol."""
    frame, rng = ieee_80211p(mcs=2, packet_bytes=6 * (symbols - 3) - 3), np.random.default_rng(0)
    assert len(frame.pilot_grid) == symbols
    shared = {name: frame.config[name] for name in ("fft_size", "active_carriers")}
    link = {"spacing_khz": 156.25, "channel": "tdl_a", "speed_kmh": 500, "snr_db": 20}
    air = FrameChannel(frame.cp_lengths, **shared, **link)
    receiver = Receiver(frame.config, noise_variance=air.noise_variance)
    grids = (frame.encode(rng.integers(2, size=frame.payload_bits), rng) for _ in range(8))
    heard = [air.send(grid, index).received for index, grid in enumerate(grids)]
    return [lambda y=y: receiver.process(received=y, **frame.request, outputs="llr") for y in heard]


def sionna(lmmse, batch):
    """Its estimator, equalizer and demapper. Their time does not depend on the values."""
    import torch
    from sionna.phy import mapping, mimo, ofdm

    torch.set_num_threads(1)
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": PILOT_SYMBOLS[4]}
    grid = ofdm.ResourceGrid(SYMBOLS, 240, 30e3, cyclic_prefix_length=17, **pilots)
    mask = np.zeros((1, 1, SYMBOLS, 240), bool)
    mask[..., PILOT_SYMBOLS[4], ::2] = True
    grid.pilot_pattern = ofdm.PilotPattern(mask, np.ones((1, 1, mask.sum()), np.complex64))
    estimator = ofdm.LSChannelEstimator(grid, interpolation_type="lin")
    if lmmse:
        in_time = ofdm.tdl_time_cov_mat("A", 500 / 3.6, 5.9e9, grid.ofdm_symbol_duration, SYMBOLS)
        in_frequency = ofdm.tdl_freq_cov_mat("A", 30e3, 240, 100e-9)
        estimator = ofdm.LMMSEChannelEstimator(grid, in_time, in_frequency, order="f-t")
    equalizer = ofdm.LMMSEEqualizer(grid, mimo.StreamManagement(np.ones((1, 1), int), 1))
    demapper = mapping.Demapper("app", "qam", 4)
    y = torch.randn(batch, 1, 2, SYMBOLS, 240, dtype=torch.complex64)

    def chain():
        with torch.no_grad():
            return demapper(*equalizer(y, *estimator(y, 0.025), 0.025))

    return [chain] * (1 if lmmse else FRAMES // batch)


def milliseconds(contenders):
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(PASSES):
        for name, calls in contenders.items():
            began = time.process_time()
            for call in calls:
                call()
            best[name] = min(best[name], 1e3 * (time.process_time() - began) / len(calls))
    return best


def peak_bytes(calls):
    tracemalloc.start()
    calls[0]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against_sionna():
    ours = {
        "500 km/h, warm": slots(),
        "500 km/h, cold": slots(cold=True),
        "30 km/h, warm": slots(speed_kmh=30),
    }
    theirs = {}
    if importlib.util.find_spec("sionna"):
        theirs = {"LMMSE": sionna(True, 1), "LS": sionna(False, 1), "LS, 10": sionna(False, 10)}
    times = milliseconds(ours | theirs)
    print("| A slot | ms | Sionna's chain | ms | Ratio | Target |\n|---|---|---|---|---|---|")
    rivals = ("LMMSE", 1, "45×"), ("LMMSE", 1, "16×"), ("LS", 1, "6×"), ("LS, 10", 10, "")
    for name, (rival, batch, target) in zip([*ours, "30 km/h, warm"], rivals, strict=True):
        other = times.get(rival, np.nan) / batch
        ratio = f"{other / times[name]:.1f}×"
        print(f"| {name} | {times[name]:.2f} | {rival} | {other:.2f} | {ratio} | {target} |")


def growth():
    pairs = {
        "N = 256 to 1024": [slots(fft_size=size) for size in (256, 1024)],
        "10 to 100 resource blocks": [slots(resource_blocks=n, fft_size=2048) for n in (10, 100)],
        "50 to 500 symbols of 802.11p": [wifi(symbols) for symbols in (50, 500)],
    }
    print("\n| From, to | ms | Time | Memory |\n|---|---|---|---|")
    for name, pair in pairs.items():
        small, large = milliseconds(dict(enumerate(pair))).values()
        memory = peak_bytes(pair[1]) / peak_bytes(pair[0])
        print(f"| {name} | {small:.1f}, {large:.1f} | {large / small:.2f}× | {memory:.1f}× |")


def main():
    with threadpool_limits(1):
        against_sionna()
        growth()


if __name__ == "__main__":
    main()
