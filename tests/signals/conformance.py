"""3GPP's sidelink demodulation tests, as scenes: TS 38.101-4, 11.1, and TS 36.101, 14."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import iciwin
from iciwin_sim._sweep import Tally

Fields = dict[str, Any]

_STRONG_DB = 30.35
NO_NOISE_DB = 60.0
_LTE_CONTROL_BOOST_DB = 3.0
_LTE_SAMPLE_NS = 1e9 / 30.72e6
_NR_FADING = {"channel": "tdl_a30", "frequency_offset_hz": 600, "timing_offset_ns": 781.25}
_AWGN = {"channel": "awgn"}


@dataclass(frozen=True)
class Requirement:
    """At `snr_db`, at most the share `target` of the packets, or of the control, may be lost.

    Attributes:
        scene: Of an SNR and the scene's number.
        counted: The senders of a scene that count.
    """

    name: str
    pool: dict[str, Any]
    scene: Callable[[float, int], list[Fields]]
    snr_db: float
    target: float
    counted: slice
    of_control: bool = False

    def lost(self, snr_db: float, packets: int, receiver: str = "default") -> Tally:
        """The errors in at least so many packets."""
        count = -(-packets // len(self.scene(snr_db, 0)[self.counted]))
        scenes = [self.scene(snr_db, number) for number in range(count)]
        result = iciwin.scenes(scenes, standard=self.pool, antennas=2, receiver=receiver)
        rows = result.control if self.of_control else result.decoded
        arrived = [each for row in rows for each in row[self.counted]]
        return Tally(frames=len(arrived), packet_errors=arrived.count(False))


_LAST, _ALL = slice(-1, None), slice(None)


def _nr_pool(patterns: list[int], beta: float, **fields: Any) -> dict[str, Any]:
    pool = {"name": "nr_sidelink", "bandwidth_mhz": 20, "dmrs_patterns": patterns}
    return pool | {"sci2_beta": beta, "psfch_period": 4} | fields


def _nr_slot(number: int, patterns: list[int]) -> Fields:
    """Every fourth slot has a feedback channel, and the fewer DMRS symbols."""
    short = number % 4 == 0
    return {"slot": number % 20, "psfch": short, "dmrs_symbols": patterns[0 if short else -1]}


def _nr_fading(
    name: str, mcs: int, blocks: int, patterns: list[int], beta: float, hertz: float, snr_db: float
) -> Requirement:
    def scene(snr: float, number: int) -> list[Fields]:
        sender = {"snr_db": snr, "mcs": mcs, "resource_blocks": blocks, "doppler": hertz / 30e3}
        return [sender | _NR_FADING | _nr_slot(number, patterns)]

    control = "PSCCH" in name
    return Requirement(
        name, _nr_pool(patterns, beta), scene, snr_db, 0.01 if control else 0.1, _LAST, control
    )


def _nr_imbalance(snr: float, number: int) -> list[Fields]:
    both = {"mcs": 4, "resource_blocks": 10} | _AWGN | _nr_slot(number, [2, 3])
    return [both | {"snr_db": _STRONG_DB}, both | {"snr_db": snr, "subchannel": 3}]


def nr_soft_buffer(senders: int) -> Requirement:
    """Each sender has a process of its own. Its first transmission alone cannot be decoded."""

    def scene(snr: float, _: int) -> list[Fields]:
        sender = {"snr_db": snr, "mcs": 27, "resource_blocks": 10} | _AWGN
        first = [sender | {"slot": n, "control": {"source": n}} for n in range(senders)]
        gap = min(senders, 31)
        return first + [
            {"retransmits": n, "slot": n + gap, "subchannel": 2} for n in range(senders)
        ]

    pool = _nr_pool([2], 2.5, psfch_period=1)
    return Requirement(
        f"NR soft buffer, {senders} senders", pool, scene, 10.9, 0.05, slice(senders, None)
    )


def _lte_pool(megahertz: int, blocks: int) -> dict[str, Any]:
    size = 5 if blocks == 3 else 10
    return {"name": "lte_v2x", "bandwidth_mhz": megahertz, "subchannel_size": size}


def _eva(hertz: float, offset_hz: float = 600, early: int = 12) -> Fields:
    """The signal comes so many of LTE's samples `early` of the middle of the prefix."""
    link = {"channel": "eva", "doppler": hertz / 15e3, "frequency_offset_hz": offset_hz}
    return link | {"timing_offset_ns": (72 - early) * _LTE_SAMPLE_NS}


def _lte(
    name: str, megahertz: int, link: Fields, blocks: int, mcs: int, turns: int, snr_db: float
) -> Requirement:
    control = "PSCCH" in name
    sender = link | {
        "mcs": mcs,
        "resource_blocks": blocks,
        "transmission_format": int("format" in name),
    }

    def scene(snr: float, number: int) -> list[Fields]:
        first = sender | {"snr_db": snr - _LTE_CONTROL_BOOST_DB * control, "slot": number % 10}
        return [first, {"retransmits": 0, "slot": number % 10 + 1}][:turns]

    target = 0.01 if control else 0.1
    return Requirement(name, _lte_pool(megahertz, blocks), scene, snr_db, target, _LAST, control)


def _lte_imbalance(snr: float, number: int) -> list[Fields]:
    both = {"mcs": 10, "resource_blocks": 3, "slot": number % 10} | _AWGN
    return [both | {"snr_db": _STRONG_DB, "subchannel": 1}, both | {"snr_db": snr, "subchannel": 4}]


def lte_soft_buffer(release_15: bool, senders: int = 15) -> Requirement:
    """The senders take turns, and each repeats its packet 15 subframes later."""
    mcs, snr_db = (27, 12.0) if release_15 else (17, 8.0)
    sender = {"mcs": mcs, "resource_blocks": 96, "transmission_format": int(release_15)} | _AWGN

    def scene(snr: float, _: int) -> list[Fields]:
        first = [sender | {"snr_db": snr, "slot": n} for n in range(senders)]
        return first + [{"retransmits": n, "slot": n + 15} for n in range(senders)]

    name = "LTE soft buffer 2, format 1" if release_15 else "LTE soft buffer 1"
    return Requirement(name, _lte_pool(20, 96), scene, snr_db, 0.05, slice(senders, None))


def _capability(name: str, pool: dict[str, Any], senders: int, blocks: int) -> Requirement:
    def scene(snr: float, number: int) -> list[Fields]:
        sender = {"snr_db": snr, "mcs": 4, "resource_blocks": blocks, "slot": number % 10} | _AWGN
        return [sender | {"subchannel": n} for n in range(senders)]

    return Requirement(
        f"{name} capability, {senders} senders", pool, scene, NO_NOISE_DB, 0.01, _ALL, True
    )


TESTS = (
    _nr_fading("NR PSSCH 1", 4, 20, [3, 4], 3.5, 2700, 3.4),
    _nr_fading("NR PSSCH 2", 11, 20, [2, 3], 5.0, 1400, 8.8),
    _nr_fading("NR PSSCH 3", 17, 10, [2], 5.0, 180, 14.8),
    _nr_fading("NR PSCCH", 4, 20, [3, 4], 3.5, 1400, 4.7),
    Requirement("NR power imbalance", _nr_pool([2, 3], 3.5), _nr_imbalance, 4.8, 0.1, _LAST),
    nr_soft_buffer(64),
    _capability("NR", _nr_pool([2], 3.5, bandwidth_mhz=40), 10, 10),
    _lte("LTE PSSCH 1", 20, _eva(180), 8, 13, 1, 14.2),
    _lte("LTE PSSCH 2", 10, _eva(2700), 3, 4, 2, 5.4),
    _lte("LTE PSSCH 3, format 1", 20, _eva(180), 8, 21, 2, 12.5),
    _lte("LTE PSSCH 4, format 1", 10, _eva(2700), 3, 4, 2, 2.8),
    _lte("LTE PSCCH", 10, _eva(1500), 3, 4, 1, 2.6),
    Requirement("LTE power imbalance", _lte_pool(20, 3), _lte_imbalance, 13.3, 0.1, _LAST),
    _lte("LTE eNB synchronization", 20, _eva(180, 1300, 24), 8, 4, 1, 4.9),
    lte_soft_buffer(False),
    lte_soft_buffer(True),
    _capability("LTE", _lte_pool(20, 3), 20, 3),
)
