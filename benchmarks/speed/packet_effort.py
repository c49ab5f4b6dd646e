"""A packet's time, as ratios in one run: python -m benchmarks.speed.packet_effort

The slot is NR at 30 kHz in 20 MHz, with MCS 11 on 20 resource blocks and two antennas, on TDL-A.
Every slot has a new sender. Times are CPU time on one thread, from the grid to the payload.
Contenders take turns, and each figure is the mean over a pass of slots, for the best pass.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from iciwin._channels import Draws, NoisyChannel, Numerology
from iciwin._receiver.demodulators import joint as frames
from iciwin._receiver.demodulators.linear import Conventional
from iciwin._standards import nr_sidelink
from tests.signals.slots import NR, Road

PASSES, SLOTS = 7, 20
POOL, PACKET, SNR_DB = NR | {"bandwidth_mhz": 20}, {"mcs": 11, "resource_blocks": 20}, 16


def conventional(road, sent, grid):
    """Its frame and its filter are made beforehand, and it is told the channel's statistics."""
    frame, whole, carriers = (
        nr_sidelink(**sent.transmission.settings),
        road.numerology,
        sent.transmission.carriers,
    )
    part = Numerology(whole.size, whole.carriers[carriers], whole.prefixes[frame.symbols])
    channel = NoisyChannel(road.medium, part, road.antennas, Draws(0), 10 ** (-SNR_DB / 10))
    receiver = Conventional(channel, frame.pilot_grid, frame.bits_per_carrier)
    heard = grid[frame.symbols, :, carriers] * 10 ** (-SNR_DB / 20)
    return lambda: frame.decode(receiver.llr(heard)).ok


def ours(road, grid, transmissions=None):
    receiver = road.receiver()

    def call():
        receiver.reset()
        packets = receiver.process(received=grid, transmissions=transmissions).packets
        return bool(packets) and all(packet.ok for packet in packets)

    return call


def needs_joint_rounds(call):
    """Whether the call decodes, but not from the pilots alone."""
    receive, joint = frames.receive, []
    frames.receive = lambda *a, **k: joint.append(k["joint"]) or receive(*a, **k)
    try:
        return call() and any(joint)
    finally:
        frames.receive = receive


def contenders():
    road, fast = Road(POOL), Road(POOL, speed_kmh=280)
    calls = {name: [] for name in ("conventional", "stated", "searched", "joint", "collision")}
    for _ in range(SLOTS):
        sent = road.send(**PACKET)
        grid = road.hear((sent, SNR_DB))
        calls["conventional"].append(conventional(road, sent, grid))
        stated = PACKET | {"slot": 0, "control": sent.transmission.control}
        calls["stated"].append(ours(road, grid, [stated]))
        calls["searched"].append(ours(road, grid))
        pair = (fast.send(**PACKET), 20), (fast.send(**PACKET), 20 + fast.rng.uniform(-10, 10))
        calls["collision"].append(ours(fast, fast.hear(*pair)))
    for _ in range(100 * SLOTS):
        call = ours(fast, fast.hear((fast.send(**PACKET), 4)))
        if len(calls["joint"]) == SLOTS:
            break
        if needs_joint_rounds(call):
            calls["joint"].append(call)
    return calls


def main():
    with threadpool_limits(1):
        calls = contenders()
        best, decoded = dict.fromkeys(calls, np.inf), {}
        for _ in range(PASSES):
            for name, slots in calls.items():
                start = time.process_time()
                decoded[name] = np.mean([call() for call in slots])
                best[name] = min(best[name], (time.process_time() - start) / len(slots))
    print(f"{'':46}{'ms':>7}{'decoded':>9}{'ratio':>7}{'target':>8}")
    for title, name, over, target in [
        ("conventional with its decoder, 140 km/h, 16 dB", "conventional", None, None),
        ("control stated, over that", "stated", "conventional", 2.5),
        ("control searched for, over that", "searched", "stated", 2),
        ("one that needs joint rounds, 280 km/h, 4 dB", "joint", None, None),
        ("two that collide, 20 ± 10 dB, over that", "collision", "joint", 4),
    ]:
        ratio = f"{best[name] / best[over]:7.2f}{target:8.1f}" if over else ""
        print(f"{title:46}{1e3 * best[name]:7.2f}{decoded[name]:9.0%}{ratio}")


if __name__ == "__main__":
    main()
