"""A link's name in a table: all that sets its curves apart, beside the MCS, size and speed.

The name is words of the form `flag=value`. It always has the channel, the antennas and the
allocation. Any other setting is left out at its default, so a new flag changes no name.
"""

import re
from collections.abc import Sequence
from typing import Any

from iciwin._contract.standards import STANDARDS
from iciwin_sim._tables.reading import FIRST_COLUMNS, Key, Row

FACTS = ("bandwidth_mhz", "channel", "antennas")  # these have columns of their own too

_OF_A_FRAME = {"resource_blocks", "dmrs_symbols", "spacing_khz"}
_USUAL = {"channel", "antennas", *_OF_A_FRAME}
_NO_LINK = {*FIRST_COLUMNS, "receivers", "errors", "max_packets", "seed", "fft_size"}
_DEFAULTS = {
    "delay_spread_ns": 100,
    "paths": 3,
    "decay_db": 4.34,
    "carrier_ghz": 5.9,
    "frequency_offset_hz": 0,
}


def link_name(job: Any, options: dict[str, Any], real_control: bool) -> str:
    """Of a sweep's job, whose frame was given these other keywords."""
    frame = job.frame
    settings = {"channel": job.link.channel, "antennas": job.antennas}
    settings |= frame.model_dump(include=_OF_A_FRAME)
    settings |= {
        name: value
        for name, default in _DEFAULTS.items()
        if (value := getattr(job.link, name)) != default
    }
    settings |= {
        "timing_offset_ns": job.timing_offset_ns or None,
        "real_control": real_control or None,
    }
    keywords = STANDARDS[frame.standard].keywords()
    settings |= {name: x for name, x in options.items() if x != keywords[name].default}
    return " ".join(f"{name}={_word(x)}" for name, x in settings.items() if x is not None)


def _word(value: object) -> str:
    if isinstance(value, list):
        return "+".join(map(_word, value))
    text = f"{value:.7g}" if isinstance(value, float) else str(value).lower()
    return re.sub(r"[^a-z0-9_.+-]", "_", text)


def inferred_name(key: Key, rows: list[Row], comments: Sequence[str]) -> str:
    """For a curve from before tables named their links: what its rows and the comments tell.

    Those list the flags that were given, for each curve, or earlier still for the whole table.
    """
    own = [comment for comment in comments if comment.startswith(f"{key}: ")]
    shared = [x for x in comments if x.startswith(("Measured by ", "NR sidelink "))]
    text = "; ".join(own or shared)
    settings = {fact: rows[0][fact] for fact in FACTS if fact in rows[0]}
    settings["bandwidth_mhz"] = f"{float(settings['bandwidth_mhz']):.7g}"
    if key.standard == "nr_sidelink" and (pilots := re.search(r"(\d+) kHz, (\d) DMRS", text)):
        settings |= {"dmrs_symbols": pilots[2], "spacing_khz": pilots[1]}
    flags = dict(re.findall(r"; ([a-z0-9_]+) ([^; ]+)(?=;|$)", text))
    settings |= {name: x for name, x in flags.items() if name not in (*_USUAL, *_NO_LINK)}
    return " ".join(f"{name}={_word(value)}" for name, value in settings.items())


def agrees(inferred: str, name: str, bandwidth_mhz: str) -> bool:
    """Whether `inferred` is an inferred name of this link. It may lack some usual settings."""
    if not inferred.startswith(FACTS[0]):
        return False
    told, words = set(inferred.split()), {*name.split(), f"bandwidth_mhz={bandwidth_mhz}"}
    return told <= words and all(word.partition("=")[0] in _USUAL for word in words - told)
