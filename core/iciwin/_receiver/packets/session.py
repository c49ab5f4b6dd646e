"""A request to a session with a `standard`: a slot's grid, or a waveform to search."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, IciwinWarning, Request, carrier_phases, check_values
from iciwin._contract.standards import (
    SLOT,
    SLOT_PASSES,
    Packet,
    WifiPool,
    WifiTransmission,
    slots_within,
)
from iciwin._receiver import harq_buffer as stored
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.packets.air import Assumptions, Budget
from iciwin._receiver.packets.review import Remark
from iciwin._receiver.packets.slots import SlotReceiver
from iciwin._receiver.packets.stated import stated_readings
from iciwin._receiver.packets.sync import Slot, find_sidelink, find_wifi
from iciwin._receiver.waveform import cut
from iciwin._standards import slot_prefixes

_KEPT_PASSES = SLOT_PASSES // 2  # for each slot of a waveform, whatever earlier ones have needed


class PacketReceiver:
    """It holds no state, so threads may share it."""

    def __init__(self, config: Config) -> None:
        self._config = config

    def receive(
        self, request: Request, statistics: Statistics, proceed: Proceed
    ) -> tuple[dict[str, Any], Statistics]:
        """The result's fields, and the statistics with the new store of failed packets."""
        config, pool = self._config, self._config.standard
        assert pool is not None
        ((field, signal),) = request.arrays.items()
        check_values(field, signal)
        signal = np.ascontiguousarray(signal)  # or sums, and so last bits, follow its layout
        noise = None if request.estimates_noise else request.noise_variance
        given = request.transmissions
        if isinstance(pool, WifiPool):
            wifi = [each for each in given or () if isinstance(each, WifiTransmission)]
            found = find_wifi(signal, None if given is None else wifi, noise, proceed)
            return _fields(*found), statistics

        assumptions = Assumptions(config.max_doppler, config.delay_range, config.leakage)
        slots = SlotReceiver(pool, config.fft_size, assumptions=assumptions)
        stated = None if given is None else [each.model_dump(exclude_none=True) for each in given]
        run = _Run(config, slots, stated, noise, stored.from_arrays(statistics), proceed)
        packets = run.slot(signal) if field == "received" else run.waveform(signal)
        others = {name: array for name, array in statistics.items() if name not in stored.NAMES}
        return _fields(packets, run.warnings(packets)), others | stored.to_arrays(run.store)


def _fields(packets: Iterable[Packet], warnings: Iterable[IciwinWarning]) -> dict[str, Any]:
    """A waveform may hold thousands of packets with one fault, so each code is given once."""
    first: dict[str, IciwinWarning] = {}
    for warning in warnings:
        first.setdefault(warning.code, warning)
    return {"packets": tuple(packets), "warnings": tuple(first.values())}


class _Run:
    """One request on a sidelink. Its slots pass the `store` on."""

    def __init__(
        self,
        config: Config,
        slots: SlotReceiver,
        stated: list[dict[str, Any]] | None,
        noise: float | None,
        store: stored.Store,
        proceed: Proceed,
    ) -> None:
        self._config, self._link, self._proceed = config, slots.link, proceed
        self._stated, self.store = stated, store
        self._receive = partial(slots.receive, noise_variance=noise, proceed=proceed)
        self._budget: Budget | None = None
        self._remarks: list[tuple[int, Remark]] = []  # each with its slot's first sample

    def warnings(self, packets: Iterable[Packet]) -> Iterator[IciwinWarning]:
        """Without those of a sender that another look at its slot has decoded."""
        decoded = defaultdict(list)
        for packet in packets:
            if packet.ok:
                decoded[packet.transmission["scrambling_id"]].append(packet.first_sample or 0)
        reach = (SLOT - 1) * self._config.fft_size
        for start, (identity, warning) in self._remarks:
            if all(abs(start - other) > reach for other in decoded[identity]):
                yield warning

    def slot(self, grid: NDArray[Any]) -> list[Packet]:
        """From `received`, [14, (A,) K]."""
        config = self._config
        grid = grid.reshape(SLOT, config.antennas, -1)
        if config.carrier_hz and self._link.pool.name == "nr_sidelink":
            grid = grid * carrier_phases(config, self._prefixes(0)).conj()[:, None, None]
        return self._found(Slot(grid, None, config.fft_offset, None))

    def waveform(self, samples: NDArray[Any]) -> list[Packet]:
        """From [T, A]. The search may look at a slot several times, so all share one budget."""
        config, pool = self._config, self._link.pool
        readings = stated_readings(self._link, self._stated or ())
        passes = SLOT_PASSES * slots_within(len(samples), config.fft_size)
        self._budget = budget = Budget(passes * pool.carriers)
        size, carrier_hz = config.fft_size, config.carrier_hz

        def look(slot: Slot) -> list[Packet]:
            """Hopeless slots must not use up the work that later ones need."""
            later = slots_within(len(samples) - (slot.first_sample or 0), size) - 1
            budget.kept = later * _KEPT_PASSES * pool.carriers
            return self._found(slot)

        packets = find_sidelink(pool, size, samples, look, carrier_hz, self._proceed)
        budget.kept = 0
        if not readings or any(packet.ok for packet in packets):
            return packets
        # The search goes by the control's pilots, which a stated sender may not send.
        prefixes = self._prefixes(readings[0][0].settings.get("slot", 0))
        missing = int(prefixes.sum()) + SLOT * size - len(samples)
        if missing > size + prefixes[-1]:
            return packets
        early = config.fft_offset
        blocks = cut(np.pad(samples, ((0, max(missing, 0)), (0, 0))), config, prefixes, early)
        grid = np.fft.fft(blocks, norm="ortho")[..., np.arange(pool.carriers) - pool.carriers // 2]
        at_start = [replace(packet, first_sample=0) for packet in self.slot(grid)]
        return at_start if not packets or any(packet.ok for packet in at_start) else packets

    def _found(self, slot: Slot) -> list[Packet]:
        packets, self.store, remarks = self._receive(
            slot.received,
            self._stated,
            self.store,
            fft_offset=slot.fft_offset,
            budget=self._budget,
            first_sample=slot.first_sample,
        )
        self._remarks += [(slot.first_sample or 0, remark) for remark in remarks]
        return packets

    def _prefixes(self, slot: int) -> NDArray[np.int64]:
        return slot_prefixes(self._config.fft_size, round(self._link.pool.spacing_hz / 1e3), slot)
