"""A request on a sidelink: a slot's grid, or a waveform to search."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, IciwinWarning, Request, carrier_phases
from iciwin._contract.standards import SLOT, SLOT_PASSES, Packet, slots_within
from iciwin._receiver import harq_buffer
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.demodulators.joint_rungs import FrontEnd
from iciwin._receiver.packets.air import Air, Budget
from iciwin._receiver.packets.hypotheses import stated_hypotheses
from iciwin._receiver.packets.review import Remark, remarks
from iciwin._receiver.packets.slots import SlotReceiver
from iciwin._receiver.packets.sync.sidelink_packets import find_sidelink
from iciwin._receiver.packets.sync.sidelink_slots import SlotGrid
from iciwin._receiver.waveform import cut
from iciwin._standards import sidelink_of, slot_prefixes

_KEPT_PASSES = SLOT_PASSES // 2  # for each slot of a waveform, whatever earlier ones have needed
_slot_prefixes = lru_cache(maxsize=64)(slot_prefixes)


def receive(
    config: Config, signal: NDArray[Any], request: Request, statistics: Statistics, proceed: Proceed
) -> tuple[list[Packet], Iterable[IciwinWarning], Statistics]:
    """The packets, their warnings, and the statistics with the new HARQ buffer."""
    run = _Run(config, request, statistics, proceed)
    packets = run.slot(signal) if "received" in request.arrays else run.waveform(signal)
    if loan := harq_buffer.current_loan():
        loan.buffer = run.buffer
        return packets, run.warnings(packets), statistics
    others = {name: array for name, array in statistics.items() if name not in harq_buffer.NAMES}
    return packets, run.warnings(packets), others | harq_buffer.to_arrays(run.buffer)


class _Run:
    """One request. Its slots pass the HARQ `buffer` on."""

    def __init__(
        self, config: Config, request: Request, statistics: Statistics, proceed: Proceed
    ) -> None:
        pool: Any = config.standard
        self._config, self._proceed, given = config, proceed, request.transmissions
        self._link = sidelink_of(pool, config.fft_size)
        loan = harq_buffer.current_loan()
        self.buffer = loan.buffer if loan else harq_buffer.from_arrays(statistics)
        self._stated = None if given is None else [x.model_dump(exclude_none=True) for x in given]
        noise = None if request.estimates_noise else request.noise_variance
        limits = config.max_doppler, config.delay_range, config.leakage
        # Only the first symbol's prefix depends on the slot's number, and it moves all alike.
        self._front = FrontEnd(config.fft_size, self._prefixes(0), 0, noise, *limits)
        self._budgets: list[Budget] = []  # beside each slot's own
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
        if config.carrier_hz and self._link.pool.carrier_phase:
            grid = grid * carrier_phases(config, self._prefixes(0)).conj()[:, None, None]
        return self._found(SlotGrid(grid, config.fft_offset, None))

    def waveform(self, samples: NDArray[Any]) -> list[Packet]:
        """From [T, A]. The search may look at a slot several times, so all share one budget."""
        config, pool = self._config, self._link.pool
        hypotheses = stated_hypotheses(self._link, self._stated or ())
        passes = SLOT_PASSES * slots_within(len(samples), config.fft_size)
        self._budgets = [budget := Budget(passes * pool.carriers)]
        size, carrier_hz = config.fft_size, config.carrier_hz

        def look(slot: SlotGrid) -> list[Packet]:
            """Hopeless slots must not use up the work that later ones need."""
            later = slots_within(len(samples) - (slot.first_sample or 0), size) - 1
            budget.kept = later * _KEPT_PASSES * pool.carriers
            return self._found(slot)

        packets = find_sidelink(pool, size, samples, look, carrier_hz, self._proceed)
        budget.kept = 0
        if not hypotheses or any(packet.ok for packet in packets):
            return packets
        # The search goes by the control's pilots, which a stated sender may not send.
        prefixes = self._prefixes(hypotheses[0][0].settings.get("slot", 0))
        missing = int(prefixes.sum()) + SLOT * size - len(samples)
        if missing > size + prefixes[-1]:
            return packets
        early = config.fft_offset
        blocks = cut(np.pad(samples, ((0, max(missing, 0)), (0, 0))), config, prefixes, early)
        grid = np.fft.fft(blocks, norm="ortho")[..., np.arange(pool.carriers) - pool.carriers // 2]
        at_start = [replace(packet, first_sample=0) for packet in self.slot(grid)]
        return at_start if not packets or any(packet.ok for packet in at_start) else packets

    def _found(self, slot: SlotGrid) -> list[Packet]:
        pool, grid = self._link.pool, np.ascontiguousarray(slot.received, np.complex128)
        front = self._front._replace(fft_offset=slot.fft_offset)
        budgets = [Budget(SLOT_PASSES * pool.carriers), *self._budgets]
        air = Air(grid, grid, front, budgets, self._proceed)
        receiver = SlotReceiver(self._link, air, self._stated, self.buffer)
        packets, self.buffer = receiver.receive(slot.first_sample)
        self._remarks += [(slot.first_sample or 0, r) for r in remarks(pool, air, receiver.senders)]
        return packets

    def _prefixes(self, slot: int) -> NDArray[np.int64]:
        return _slot_prefixes(self._config.fft_size, round(self._link.pool.spacing_hz / 1e3), slot)
