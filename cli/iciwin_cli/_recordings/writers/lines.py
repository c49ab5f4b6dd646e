"""A line for each packet: for people on the terminal, and for programs as JSON."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import orjson

from iciwin._contract.standards import Standard
from iciwin_cli._recordings.recording import Recording
from iciwin_cli._recordings.writers.disk import records
from iciwin_cli._recordings.writers.found import Found

_SHOWN_BYTES = 12
_MOST = 2**63 - 1  # readers of JSON take no larger integer


def heading(sidelink: bool) -> str:
    """The titles of `line`'s columns."""
    blocks = "   blocks" * sidelink
    return f"   time (s)      sample  MCS{blocks}  SNR (dB)  offset (Hz)  bytes  payload"


def line(found: Found, recording: Recording) -> str:
    """A row of the terminal's table."""
    packet, sent, blocks = found.packet, found.packet.transmission, ""
    if (first := sent.get("first_resource_block")) is not None:
        blocks = f"{first}-{first + sent['resource_blocks'] - 1}".rjust(9)
    outcome = "    -  CRC failed"
    if packet.ok:
        outcome = f"{len(packet.payload):5}  {packet.payload[:_SHOWN_BYTES].hex()}"
        outcome += "..." * (len(packet.payload) > _SHOWN_BYTES)
        outcome += f" (from {packet.combined} transmissions)" * (packet.combined > 1)
    return (
        f"{recording.elapsed(found.first_sample):11.6f} {found.first_sample:11} "
        f"{sent['mcs']:4}{blocks} "
        f"{packet.snr_db:9.1f} {round(packet.frequency_offset_hz):12}  {outcome}"
    )


@contextmanager
def write_jsonl(
    path: Path, recording: Recording, standard: Standard
) -> Iterator[Callable[[Found], None]]:
    """Every packet, decoded or not. The file is valid at any time."""

    def add(found: Found) -> None:
        fields = asdict(found.packet) | {"payload": found.packet.payload.hex()}
        fields["time_ns"] = min(max(recording.nanoseconds(found.first_sample), -_MOST), _MOST)
        append(orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY) + b"\n")

    with records(path) as append:
        yield add
