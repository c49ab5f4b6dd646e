"""A sweep's results, as rows."""

import math
from dataclasses import dataclass, fields
from typing import Any

from iciwin_sim._link import Radio
from iciwin_sim._sweep.checkpoint import Counts
from iciwin_sim._sweep.jobs import PacketJob, SceneJob
from iciwin_sim._sweep.tally import Tally

_UNCOUNTED = (math.nan,) * 3


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    """One receiver's error rates at one SNR and speed: a row of `sweep.csv`.

    Each `_low` and `_high` are the ends of a 95% confidence interval. `speed_kmh` is None unless
    the motion was given as a speed. The fields from `link`, its label, onwards are None unless the
    link is coded. Its symbol and bit errors are those before the decoder.

    A sweep of scenes counts no symbols or bits, and their rates are NaN. It alone has the fields
    from `other_db` on. `control_errors` counts the first transmissions whose control was not read.
    """

    receiver: str
    snr_db: float
    doppler: float
    speed_kmh: float | None
    blocks: int
    symbols: int
    symbol_errors: int
    ser: float
    ser_low: float
    ser_high: float
    bits: int
    bit_errors: int
    ber: float
    ber_low: float
    ber_high: float
    link: str | None = None
    standard: str | None = None
    mcs: int | None = None
    packet_bytes: int | None = None
    resource_blocks: int | None = None
    packets: int | None = None
    packet_errors: int | None = None
    per: float | None = None
    per_low: float | None = None
    per_high: float | None = None
    other_db: float | None = None
    control_errors: int | None = None

    def __setstate__(self, state: list[Any]) -> None:
        # An earlier release's pickle lacks the fields at the end, so new ones must go there.
        for place, field in enumerate(fields(self)):
            value = state[place] if place < len(state) else field.default
            object.__setattr__(self, field.name, value)


def points_of(counts: Counts, label: str | None) -> list[Point]:
    """A point for each receiver."""
    job = counts.job
    if isinstance(job, SceneJob):
        blocks, symbols, width = len(job.frame.build().cp_lengths), 0, 0
    elif isinstance(job, PacketJob):
        link = job.coded_link(0)
        blocks, symbols, width = len(link.data), int(link.data.sum()), link.width
    else:
        radio, blocks = Radio(job.link), job.frame_length
        symbols, width = blocks * len(radio.data_bins), radio.modem.width
    bits = symbols * width
    points = []
    for name, tally in counts.tallies.items():
        ser, ser_low, ser_high = tally.ser(symbols) if symbols else _UNCOUNTED
        ber, ber_low, ber_high = tally.ber(bits) if bits else _UNCOUNTED
        point = Point(
            receiver=name,
            snr_db=job.link.snr_db,
            doppler=job.link.dopplers()[0][1],
            speed_kmh=job.link.speed_kmh,
            blocks=tally.frames * blocks,
            symbols=tally.frames * symbols,
            symbol_errors=tally.symbol_errors,
            ser=ser,
            ser_low=ser_low,
            ser_high=ser_high,
            bits=tally.frames * bits,
            bit_errors=tally.bit_errors,
            ber=ber,
            ber_low=ber_low,
            ber_high=ber_high,
            **(_packets(job, tally, label) if isinstance(job, PacketJob | SceneJob) else {}),
        )
        points.append(point)
    return points


def _packets(job: PacketJob | SceneJob, tally: Tally, label: str | None) -> dict[str, Any]:
    own = {}
    if isinstance(job, SceneJob):
        own = {"other_db": job.other_db, "control_errors": tally.control_errors}
    return (
        job.frame.model_dump(include={"standard", "mcs", "packet_bytes", "resource_blocks"})
        | {"link": label, "packets": tally.frames, "packet_errors": tally.packet_errors}
        | dict(zip(("per", "per_low", "per_high"), tally.per(), strict=True))
        | own
    )
