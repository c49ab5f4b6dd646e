"""The demo's second part: NR sidelink slots, received from their pilots alone."""

from collections import Counter
from typing import Any

from iciwin_client import Client
from iciwin_sim import nr_sidelink
from iciwin_sim._coded import CodedLink, Contender
from iciwin_sim._link import LinkSettings, validated
from iciwin_sim._output import table

KERNELS = ("_frames.", "_codes.crc.", "_codes.ldpc.", "_codes.soft_bits.", "_scenes.demapping.")

_SPACING_KHZ, _SPEED_KMH, _SNR_DB = 15, 500, 20
_SLOT = {"mcs": 13, "resource_blocks": 20, "dmrs_symbols": 4, "fft_size": 256}
_SLOTS = 50
_DRAWN = ("window", "symbols", "sinr_db", "effective_sinr_db")


class Slots:
    """One link, with a conventional receiver here and a session on the service."""

    def __init__(self, client: Client) -> None:
        frame = nr_sidelink(subcarrier_spacing_khz=_SPACING_KHZ, **_SLOT)  # type: ignore[arg-type]
        fields = {name: frame.config[name] for name in ("fft_size", "active_carriers")}
        fields |= {"spacing_khz": _SPACING_KHZ, "speed_kmh": _SPEED_KMH, "snr_db": _SNR_DB}
        settings = validated(LinkSettings, fields | {"channel": "tdl_a"})
        self._link = link = CodedLink(frame, settings, antennas=1, timing_offset_ns=0, run=0)
        self.session = client.session(**link.config, name="iciwin: NR slots from their pilots")
        self._receivers = {
            name: Contender(link, (rung,), lambda _: self.session)
            for name, rung in {"conventional": "lmmse", "iciwin": "frame"}.items()
        }
        self._sent = 0

    def describe(self) -> str:
        """The link, in two lines."""
        return (
            f"Frames: NR sidelink at {_SPACING_KHZ} kHz and {_SPEED_KMH} km/h, TDL-A, MCS "
            f"{_SLOT['mcs']} (16-QAM) at {_SNR_DB} dB,\n        received from "
            f"{_SLOT['dmrs_symbols']} symbols of pilots alone\n"
        )

    def table(self) -> str:
        """Send the slots, and count the packets that each receiver loses."""
        lost: Counter[str] = Counter()
        for packet in map(self._link.packet, range(_SLOTS)):
            for name, receiver in self._receivers.items():
                _, decoded = receiver.receive(packet)
                lost[name] += not (decoded.ok and (decoded.payload == packet.payload).all())
        self._sent = _SLOTS
        rows = ([name, f"{lost[name]} of {_SLOTS}"] for name in self._receivers)
        return table(["receiver", "packets lost"], rows)

    def send_another(self) -> None:
        """One more slot, for the live view."""
        request: Any = self._link.frame.request | {"outputs": _DRAWN}
        self.session.process(received=self._link.packet(self._sent).heard.received, **request)
        self._sent += 1
