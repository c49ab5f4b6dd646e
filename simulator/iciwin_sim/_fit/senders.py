"""Turns scenes, as `iciwin.scenes` takes them, into arrays. It refuses what was not fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from iciwin._contract import RequestError, shown
from iciwin._contract.scenes import CLEAN_DB, sender_error
from iciwin_sim._fit.features import Layout, Senders
from iciwin_sim._fit.fleet import RANGES

_OWN = frozenset(("snr_db", "subchannel", "slot", "subframe", "retransmits", "kind", *RANGES))
_OFFSETS = frozenset(("frequency_offset_hz", "frequency_offset"))
_NUMBERS = (int, float, np.integer, np.floating)
_FLOOR_DB, _MOST = -300, 2**53
_Row = tuple[int, int, int, int, int, float, float, float]


class Reader:
    """For one call. `ignored` has the first place of each field that the model cannot follow."""

    def __init__(self, kinds: Sequence[dict[str, Any]], usual_channel: str, layout: Layout) -> None:
        self._kinds, self._channel = kinds, usual_channel
        self._last_starts = (layout.subchannels - layout.widths).tolist()
        self._unfitted = _OFFSETS.difference(*kinds)
        self._not_of_kind = _OWN | self._unfitted
        self.ignored: dict[str, str] = {}

    def read(self, scenes: Sequence[Sequence[Mapping[str, Any]]]) -> Senders:
        """RequestError names the scene, the sender and the field."""
        if not isinstance(scenes, list | tuple):
            raise RequestError(f"scenes: got {shown(scenes)}, expected a list", field="scenes")
        rows: list[_Row] = []
        for number, scene in enumerate(scenes):
            if not isinstance(scene, list | tuple):
                problem = f"got {shown(scene)}, expected a list of senders, even for one"
                raise RequestError(f"scenes.{number}: {problem}", field=f"scenes.{number}")
            head, repeated = len(rows), set[int]()
            for index, sender in enumerate(scene):
                try:
                    rows.append(self._row(number, sender, rows, head, repeated))
                except ValueError as error:
                    raise sender_error(number, index, str(error)) from None
        table = np.array(rows, float).reshape(-1, 8).T
        return Senders._make([*table[:5].astype(np.int64), *table[5:]])

    def _row(
        self, number: int, sender: Any, rows: list[_Row], head: int, repeated: set[int]
    ) -> _Row:
        if not isinstance(sender, dict | Mapping):
            raise ValueError(f"got {shown(sender)}, expected an object with snr_db and so on")
        slot = _index(sender, "slot" if sender.get("subframe") is None else "subframe", 0, _MOST)
        first, kind, start, snr_db, speed, late = -1, None, 0, None, 0.0, 0.0
        if sender.get("retransmits") is not None:
            first = head + _index(sender, "retransmits", 0, len(rows) - head - 1)
            _, before, kind, start, earlier, snr_db, speed, late = rows[first]
            if earlier >= 0 or first in repeated:
                raise ValueError("retransmits: a model covers two transmissions of a packet")
            if slot <= before:
                raise ValueError(f"slot: got {slot}, expected a retransmission after slot {before}")
            repeated.add(first)
        if not self._unfitted.isdisjoint(sender):
            for name in filter(sender.get, self._unfitted):
                self.ignored.setdefault(name, f"scenes.{number}.{len(rows) - head}.{name}")
        kind = self._kind(sender, kind)
        start = _index(sender, "subchannel", start, self._last_starts[kind])
        snr_db = _number(sender, "snr_db", snr_db, _FLOOR_DB, CLEAN_DB)
        speed = _number(sender, "speed_kmh", speed, 0, 1e5)
        late = _number(sender, "timing_offset_ns", late, -1e6, 1e6)
        return number, slot, kind, start, first, snr_db, speed, late

    def _kind(self, sender: Mapping[str, Any], inherited: int | None) -> int:
        skipped, kinds = self._not_of_kind, self._kinds
        fields = {k: v for k, v in sender.items() if k not in skipped and v is not None}
        if sender.get("kind") is not None:
            inherited = _index(sender, "kind", 0, len(kinds) - 1)
        if inherited is not None:
            fields = kinds[inherited] | fields
        fields.setdefault("channel", self._channel)
        if fields in kinds:
            return kinds.index(fields)
        name = min(
            (
                [name for name in kind | fields if kind.get(name) != fields.get(name)]
                for kind in kinds
            ),
            key=len,
        )[0]
        got = shown(fields[name]) if name in fields else "none"
        raise ValueError(f"{name}: got {got}, but the model's kinds of sender are {list(kinds)}")


def _number(sender: Mapping[str, Any], name: str, default: Any, least: float, most: float) -> float:
    value = sender.get(name)
    value = default if value is None else value
    if not (isinstance(value, _NUMBERS) and least <= value <= most) or isinstance(value, bool):
        raise ValueError(f"{name}: got {shown(value)}, expected {least:g} to {most:g}")
    return float(value)


def _index(sender: Mapping[str, Any], name: str, default: int, most: int) -> int:
    value = _number(sender, name, default, 0, most)
    if value % 1:
        raise ValueError(f"{name}: got {value:g}, expected a whole number")
    return int(value)
