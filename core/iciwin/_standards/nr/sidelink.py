"""An NR pool's senders: from keywords to both stages of control, and back."""

from bisect import bisect_right
from collections.abc import Mapping
from functools import lru_cache
from operator import attrgetter

import numpy as np

from iciwin._contract.standards import NrControl, NrPool
from iciwin._standards.choices import choose, refusal
from iciwin._standards.codes import Polar, Soft
from iciwin._standards.nr import pssch
from iciwin._standards.nr.control import (
    SECOND_STAGES,
    NrPscch,
    SecondStage,
    first_stage,
    frequency_resources,
)
from iciwin._standards.nr.keywords import resolve
from iciwin._standards.nr.pool import allows_dense_dmrs
from iciwin._standards.nr.sizes import SCHEMES
from iciwin._standards.sidelink.allocation import Resolved
from iciwin._standards.sidelink.pscch import ControlWord
from iciwin._standards.sidelink.rules import HarqProcess, SciHypothesis, Sidelink
from iciwin._standards.sidelink.transmission import Settings, SlotTransmission
from iciwin._standards.sidelink.words import pack, unpack

_SCI2_BITS = [sum(widths.values()) for widths in SECOND_STAGES]
_UNSTATED = NrControl().given()
_OF_FIRST_STAGE = (
    "priority",
    "frequency_resource",
    "time_resource",
    "reservation_period",
    "sci2_format",
    "reserved",
)
_OF_THE_PSSCH = (
    *("mcs", "mcs_table", "dmrs_pattern", "second_port", "psfch_overhead", "sci2_format", "beta"),
)
_END = attrgetter("stop")
_OF_PROCESS = ("source", "destination", "cast_type", "harq_process")
_OF_A_PACKET = {"priority": 8, "harq_process": 16, "ndi": 2, "source": 2**8, "destination": 2**16}
_TIME_RESOURCES = {2: 32, 3: 497}  # by how many resources a word names
# By the feedback channel's period: whether a slot may have one.
_PSFCH = {0: (False,), 1: (True,), 2: (False, True), 4: (False, True)}


class NrSidelink(Sidelink[NrPool]):
    """See `Sidelink`."""

    slot_keyword = "slot"
    packet_fields = _OF_A_PACKET
    dmrs = staticmethod(pssch.dmrs)
    frame = staticmethod(pssch.frame)
    _shared = staticmethod(pssch.shared)

    def __init__(self, pool: NrPool, fft_size: int) -> None:
        super().__init__(pool, fft_size)
        self.pscch = NrPscch(pool)
        self._widths, self._lengths = first_stage(pool), frequency_resources(pool)
        self._readings = lru_cache(maxsize=256)(self._settings)
        self._carrier = {
            "bandwidth_mhz": pool.bandwidth_mhz,
            "subcarrier_spacing_khz": pool.subcarrier_spacing_khz,
        }
        self._agreed = {
            "subchannel_size": pool.subchannel_size,
            "point_a": pool.point_a,
            "pscch_symbols": pool.pscch_symbols,
            "pscch_resource_blocks": pool.pscch_blocks,
            "sci2_alpha": pool.sci2_alpha,
            "overhead": pool.overhead,
        }

    def announced(self, keywords: Mapping[str, object]) -> SciHypothesis:
        """See `Sidelink`. The second stage's format sets its length."""
        control, given = keywords.get("control"), dict(keywords)
        stage = control.get("sci2_format", 0) if isinstance(control, Mapping) else 0
        bits = _SCI2_BITS[choose("control.sci2_format", stage, range(len(_SCI2_BITS)))]
        self._agree(given, {"sci2_bits": bits}, "the control's sci2_format")
        return super().announced(given)

    def read(self, word: ControlWord) -> list[SciHypothesis]:
        """See `Sidelink`. A word does not say whether its slot has a feedback channel."""
        fields = unpack(self._widths, word.bits)
        length = 1 + bisect_right(self._lengths, fields["frequency_resource"], key=_END)
        every = self._readings(word.subchannel, length, *[fields[name] for name in _OF_THE_PSSCH])
        control = {name: fields[name] for name in _OF_FIRST_STAGE} | {"cover": word.variant}
        own = {"slot": word.slot, "scrambling_id": word.identity}
        return [SciHypothesis(settings | own, control, word) for settings in every]

    def _settings(self, subchannel: int, length: int, *values: int) -> list[Settings]:
        """Those that a word may stand for, but for its slot and its identity."""
        pool, fields = self.pool, dict(zip(_OF_THE_PSSCH, values, strict=True))
        try:
            settings: Settings = {
                "mcs": fields["mcs"],
                "resource_blocks": length * pool.subchannel_size,
                "first_resource_block": self._data_start(subchannel),
                "dmrs_symbols": pool.patterns[fields["dmrs_pattern"]],
                "layers": 1 + fields["second_port"],
                "slot": 0,
                "scrambling_id": 0,
                "redundancy_version": 0,
                "mcs_table": pool.mcs_tables[fields["mcs_table"]],
                "psfch_overhead": pool.psfch_period == 1 or bool(fields["psfch_overhead"]),
                "dmrs_patterns": tuple(sorted(pool.patterns)),
                "sci2_bits": _SCI2_BITS[fields["sci2_format"]],
                "sci2_beta": pool.sci2_beta[fields["beta"]],
                "fft_size": self.fft_size,
                **self._carrier,
                **self._agreed,
            }
        except IndexError:  # an index past the end of its list
            return []
        count, dense = (
            settings["dmrs_symbols"],
            allows_dense_dmrs(pool.subchannel_size, pool.pscch_blocks),
        )
        known = settings["mcs"] < len(SCHEMES[settings["mcs_table"]])
        if not known or subchannel + length > pool.subchannel_count or (count > 2 and not dense):
            return []
        readings = []
        for psfch in _PSFCH[pool.psfch_period]:
            each = settings | {"psfch": psfch}
            if (count < 4 or not psfch) and (bits := pssch.arrangement(each).payload_bits):
                readings.append(each | {"packet_bytes": bits // 8})
        return readings

    def transmission(self, hypothesis: SciHypothesis) -> SlotTransmission:
        """See `Sidelink`."""
        settings, control, word = hypothesis
        if word is None:
            return super().transmission(hypothesis)
        shared, unread = pssch.shared(settings, known_stages=1), settings["sci2_bits"]
        if embedded := settings["layers"] == 1:
            symbols, carriers = self.pscch.shape
            shared.pilots[:symbols, 0, :carriers] = self.pscch.encode(word)
        if "source" in control:
            if not (stage := SecondStage(settings)).fits:
                raise refusal(
                    "sci2_beta", "the second stage gets too few elements; take a larger one"
                )
            fields = control | {"redundancy_version": settings["redundancy_version"]}
            checked = Polar.attach(pack(SECOND_STAGES[control["sci2_format"]], fields))
            shared, unread = stage.among_pilots(checked, shared), 0
        return self._on_grid(hypothesis, shared, embedded, unread)

    def complete(self, sent: SlotTransmission, llr: Soft) -> SlotTransmission | None:
        """See `Sidelink`."""
        if not sent.second_stage_bits:
            return sent
        stage = SecondStage(sent.settings)
        if not stage.fits or (bits := stage.decode(llr)) is None:
            return None
        control = sent.control | unpack(SECOND_STAGES[sent.control["sci2_format"]], bits)
        if version := control.pop("redundancy_version"):
            settings = sent.settings | {"redundancy_version": version}
            return self.transmission(SciHypothesis(settings, control, sent.word))
        hypothesis = SciHypothesis(sent.settings, control, sent.word)
        return self._on_grid(hypothesis, stage.among_pilots(bits, sent.pssch), sent.embedded)

    def reservations(self, sent: SlotTransmission, rng: np.random.Generator) -> dict[str, int]:
        pool, values = self.pool, self._lengths[self._length(sent.settings) - 1]
        counts = [len(values), _TIME_RESOURCES[pool.max_reserved], pool.reservation_periods or 1]
        starts, time, period, cover = rng.integers([*counts, self.pscch.variants]).tolist()
        later = {"frequency_resource": values[starts], "time_resource": time}
        return later | {"reservation_period": period, "cover": cover}

    def process(self, sent: SlotTransmission) -> HarqProcess:
        """See `Sidelink`. TS 38.321 5.22.2.2.1 matches by these fields, until the NDI toggles."""
        named = [sent.control.get(name, 0) for name in _OF_PROCESS]
        return HarqProcess((*named, sent.payload_bits), sent.control.get("ndi", 0), True, True)

    def _data_start(self, subchannel: int) -> int:
        return self.pool.subchannel_start(subchannel)

    def _resolve(self, given: Settings, with_control: bool) -> Resolved:
        pool = self.pool
        self._agree(given, self._carrier)
        defaults = self._defaults | self._agreed
        defaults |= {
            "mcs_table": pool.mcs_table[0],
            "psfch": pool.psfch_period == 1,
            "dmrs_patterns": pool.dmrs_patterns,
            "sci2_beta": pool.sci2_beta[0],
        }
        if not with_control:
            size, blocks = pool.subchannel_size, given.get("resource_blocks", -1)
            if blocks % size or given.get("subchannel_size", size) != size:
                defaults["subchannel_size"] = None
                defaults["pscch_resource_blocks"] = pool.pscch_resource_blocks
            return resolve(defaults | given)
        given["dmrs_patterns"] = sorted(given.get("dmrs_patterns", pool.patterns))
        self._agree(given, self._agreed | {"dmrs_patterns": sorted(pool.patterns)})
        if pool.psfch_period < 2:
            always = pool.psfch_period == 1
            self._agree(given, {"psfch": always, "psfch_overhead": always}, "its psfch_period")
        given = defaults | given
        choose("mcs_table", given["mcs_table"], pool.mcs_tables, "one of the pool's mcs_table")
        choose("sci2_beta", given["sci2_beta"], sorted(pool.sci2_beta), "one of the pool's")
        return resolve(given, pool.subchannel_count * pool.subchannel_size)

    def _length(self, settings: Settings) -> int:
        return int(settings["resource_blocks"] // self.pool.subchannel_size)

    def _announce(self, settings: Settings, control: Mapping[str, int]) -> SciHypothesis:
        pool, length = self.pool, self._length(settings)
        values = self._lengths[length - 1]
        fields = _UNSTATED | {"frequency_resource": values[0]}
        fields |= {name: value for name, value in control.items() if value is not None}
        rule = f"{values[0]} to {values[-1]}, for {length} sub-channels"
        choose("control.frequency_resource", fields["frequency_resource"], values, rule)
        cover = choose("control.cover", fields["cover"], range(self.pscch.variants))
        carried = {*_OF_FIRST_STAGE, *SECOND_STAGES[fields["sci2_format"]], "cover"}
        for name in fields.keys() - carried:
            if fields.pop(name):
                raise refusal(f"control.{name}", "is no field of this sci2_format")
        derived = {
            "dmrs_pattern": pool.patterns.index(settings["dmrs_symbols"]),
            "beta": pool.sci2_beta.index(settings["sci2_beta"]),
            "second_port": settings["layers"] - 1,
            "mcs": settings["mcs"],
            "mcs_table": pool.mcs_tables.index(settings["mcs_table"]),
            "psfch_overhead": int(pool.psfch_period > 1 and settings["psfch_overhead"]),
        }
        pack(SECOND_STAGES[fields["sci2_format"]], fields | {"redundancy_version": 0})
        bits = Polar.attach(pack(self._widths, fields | derived))
        word = ControlWord(bits, self._subchannel(settings), settings["slot"], cover)
        return SciHypothesis(settings | {"scrambling_id": word.identity}, fields, word)
