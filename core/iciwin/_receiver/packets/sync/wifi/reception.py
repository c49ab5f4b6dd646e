"""One 802.11p packet's data: first by the tracker, and by dearer rungs only if that fails."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import Packet
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.base import Layout, Observation, Quality
from iciwin._receiver.demodulators.ladder import (
    WIFI_PACKET,
    Effort,
    Event,
    allows,
    climb_alone,
    demodulator,
)
from iciwin._receiver.demodulators.tracker import measured
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.wifi.allowance import Allowance
from iciwin._receiver.packets.sync.wifi.joint import JointPasses, Outcome
from iciwin._receiver.packets.sync.wifi.preambles import MARGIN, Preamble
from iciwin._receiver.packets.sync.wifi.symbols import demodulate
from iciwin._standards import WifiBurst, WifiSignal
from iciwin._standards.wifi import waveform as wifi

NO_SIGNAL_DB = -100.0

# Of the packets that only the frame receiver would decode after one, two get 62% and five 89%.
_TRACKINGS, _HURRIED_TRACKINGS = 5, 2
_SILENCE = 1e-4  # of the preamble's power
_RUN = 4  # symbols in a row that make a silence, and the fewest that a packet has


class Attempt(NamedTuple):
    """A packet, its samples' `place`, its `power` on a carrier, and its grid, if it is decoded."""

    preamble: Preamble
    packet: Packet
    place: slice
    power: float
    sent: NDArray[np.complex64] | None


def receive_packet(
    samples: Samples,
    preamble: Preamble,
    signal: WifiSignal,
    control: dict[str, int],
    noise: float | None,
    rate: float,
    proceed: Proceed,
    allowance: Allowance,
) -> Attempt | None:
    """Climb the ladder as far as the `allowance` goes. None if that is not to the first rung."""
    first, burst = preamble.first_sample, WifiBurst(signal)
    spend = partial(allowance.spend, first, len(burst.known))
    if not spend(joint=False):  # which pays for two rungs
        return None
    received = demodulate(samples, preamble, len(burst.known))
    count = _until_silence(received)
    tracked = _tracked(received[:count], burst)
    joint: JointPasses | None = None

    def attempt(height: int, rung: str) -> Event:
        nonlocal joint
        if rung == "tracked":
            return Event.FAILED if tracked.payload is None else Event.PASSED
        pay = partial(spend, joint=True)
        joint = joint or JointPasses(samples, preamble, burst, count, noise, pay, proceed)
        return joint.attempt(rung, again=WIFI_PACKET[height - 1] == rung)

    climb_alone(WIFI_PACKET, attempt)
    payload, sent, quality = joint.outcome() if joint else tracked
    ratio = quality.power / quality.disturbance if quality.disturbance else 0.0
    packet = Packet(
        ok=payload is not None,
        payload=payload or b"",
        transmission=signal._asdict(),
        control=control,
        snr_db=10 * math.log10(max(ratio, 10 ** (NO_SIGNAL_DB / 10))),
        frequency_offset_hz=preamble.frequency * rate + quality.cfo * (rate / wifi.SIZE),
        doppler_hz=(quality.doppler - abs(quality.cfo)) * (rate / wifi.SIZE),
        first_sample=max(first - MARGIN, 0),
    )
    place = slice(first, first + wifi.packet_samples(*signal))
    return Attempt(preamble, packet, place, quality.power, sent if packet.ok else None)


def _tracked(received: NDArray[np.complex64], burst: WifiBurst) -> Outcome:
    """After a failure, the decoder's soft bits carry the tracker further through each fade."""
    count, llr = len(received), None
    layout = Layout.filling(burst.known[:count], burst.bits[:count], bit_mapping="802.11")
    for _ in range(_TRACKINGS if allows(Effort.MODERATE) else _HURRIED_TRACKINGS):
        layout.prior = None if llr is None else burst.extrinsic(llr)[:, None]
        if not (found := list(demodulator("tracked")(Observation(received, [layout])))):
            return Outcome(None, burst.known, Quality())
        payload, sent = burst.decode(llr := found[0].llr[:, 0])
        if payload is not None:
            break
    return Outcome(payload, sent, measured(received, sent[:count]))


def _until_silence(received: NDArray[np.complex64]) -> int:
    """How many symbols come before a gap or padding, through which no channel can be tracked."""
    parts = received.view(np.float32).reshape(len(received), -1)
    power = np.vecdot(parts, parts)
    if power.min() >= (least := _SILENCE * (power[0] + power[1]) / 2):
        return len(power)
    quiet = np.convolve(power, np.ones(_RUN) / _RUN, "valid") < least
    return max(int(quiet.argmax()), _RUN) if quiet.any() else len(power)
