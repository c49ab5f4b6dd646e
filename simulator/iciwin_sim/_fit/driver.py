"""A fit from start to end: draw scenes, simulate them, train, and check."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iciwin._contract import ConfigError, shown
from iciwin._contract.scenes import MAX_SCENES
from iciwin_sim._fit import drawing
from iciwin_sim._fit.accuracy import Comparison, bands_table, plot
from iciwin_sim._fit.features import Layout, chances, features
from iciwin_sim._fit.file import written
from iciwin_sim._fit.fleet import Fleet
from iciwin_sim._fit.luck import observe
from iciwin_sim._fit.model import SceneModel
from iciwin_sim._fit.training import Recipe, train

_RECIPE = Recipe(networks=4, units=12, hidden_decay=6, output_decay=0.8, steps=600)
_FEWEST_SCENES = 50
_KEPT_BACK = 5  # one scene in so many


class Fitted(NamedTuple):
    """A model, and the table of its error on the scenes kept back."""

    model: SceneModel
    table: str


def beside(out: Path, suffix: str) -> Path:
    """Where the plot or the checkpoint of the model at `out` goes."""
    return out.with_name(out.name + suffix)


def fit(fleet: Fleet, count: int, out: Path | None, **where: Any) -> Fitted:
    """`where` has the options of `simulate`."""
    if not (isinstance(count, int | np.integer) and _FEWEST_SCENES <= count <= MAX_SCENES):
        problem = f"got {shown(count)}, expected {_FEWEST_SCENES} to {MAX_SCENES}"
        raise ConfigError(f"scenes: {problem}", field="scenes")
    if out is not None:
        if out.is_dir():
            raise ConfigError(f"out: {out} is a folder, expected a file's name", field="out")
        out.parent.mkdir(parents=True, exist_ok=True)
    scenes = [drawing.draw_scene(fleet, number) for number in range(count)]
    checkpoint, layout = out and beside(out, ".checkpoint"), fleet.layout()
    senders, outcomes, steadier = observe(fleet, scenes, checkpoint=checkpoint, **where)
    seen, kept = features(senders, layout).seen, senders.scene % _KEPT_BACK == 0
    predicted = chances(seen, senders.first, *train(seen, senders.first, steadier, ~kept, _RECIPE))
    comparisons = [
        Comparison(name, expected[kept], observed[kept])
        for name, expected, observed in zip(outcomes._fields, predicted, outcomes, strict=True)
    ]
    errors = "; ".join(map(str, comparisons))
    accuracy = f"On {len(scenes[::_KEPT_BACK])} scenes kept back: {errors}"
    # Scenes are dear, so once those kept back have given the error, they are learnt from too.
    hidden, outputs = train(seen, senders.first, steadier, np.ones_like(kept), _RECIPE)
    lines = _description(fleet, layout, int(count)) | {"accuracy": accuracy}
    weights = {"leak": layout.leak, "hidden": hidden, "outputs": outputs}
    model = SceneModel(written(lines | {name: _numbers(x) for name, x in weights.items()}))
    if out is not None:
        model.save(out)
        receiver = lines["receiver"].replace("default", "iciwin")
        title = f"{fleet.pool.title}, {receiver}, {lines['antennas']}-antenna, {count} scenes"
        plot(comparisons, title, beside(out, ".png"))
    return Fitted(model, bands_table(comparisons))


def _numbers(values: ArrayLike) -> str:
    return " ".join(f"{value:.6g}" for value in np.ravel(values))


def _description(fleet: Fleet, layout: Layout, count: int) -> dict[str, str]:
    """The file's lines that do not depend on the outcomes."""
    pool, settings, kinds = fleet.pool, fleet.settings, fleet.kinds
    senders = [kind.fields | kind.ranges for kind in kinds]
    numeric = {
        "antennas": settings["antennas"],
        "bandwidth_mhz": pool.bandwidth_mhz,
        "spacing_khz": pool.spacing_hz / 1e3,
        "subchannel_size": pool.subchannel_size,
        "subchannels": pool.subchannel_count,
        "mcs": [kind.mcs for kind in kinds],
        "widths": [kind.width for kind in kinds],
        "words": [kind.word for kind in kinds],
        "slowest_kmh": [kind.ranges["speed_kmh"][0] for kind in kinds],
        "fastest_kmh": [kind.ranges["speed_kmh"][1] for kind in kinds],
        "earliest_ns": [kind.ranges["timing_offset_ns"][0] for kind in kinds],
        "latest_ns": [kind.ranges["timing_offset_ns"][1] for kind in kinds],
        "symbol_ns": layout.symbol_ns,
        "room_ns": layout.room_ns,
        "snr_db": [drawing.FAINTEST_DB, drawing.LOUDEST_DB],
        "most_overlapping": drawing.MOST_OVERLAPPING,
        "longest_gap": drawing.LONGEST_GAPS[pool.name],
    }
    return {
        "settings": json.dumps(settings | {"senders": senders, "scenes": count}, sort_keys=True),
        "standard": pool.name,
        "receiver": settings["receiver"],
        "control_words": settings["control_words"],
        "radio": json.dumps(settings["radio"]).strip('"'),
        "channels": " ".join(kind.fields["channel"] for kind in kinds),
    } | {name: _numbers(values) for name, values in numeric.items()}


def fit_scenes(
    *,
    standard: str | Mapping[str, Any],
    senders: Sequence[Mapping[str, Any]],
    antennas: int = 1,
    receiver: str = "default",
    control_words: str = "drawn",
    radio: str | Mapping[str, Any] = "ideal",
    antenna_correlation: float = 0.0,
    scenes: int = 2000,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    url: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> SceneModel:
    """Simulate scenes of a sidelink, and fit a model that gives each sender's chances.

    Args:
        standard, antennas, receiver, control_words, radio, antenna_correlation, seed: As for
            `iciwin.scenes`.
        senders: The kinds that the fleet has, each with a scene's fields, such as `mcs` and
            `channel`. Its `speed_kmh` is the highest (default 280), or the lowest and the highest.
            So is its `timing_offset_ns` (default 7000), which is the time of flight. The fit
            draws their powers, places and number itself.
        scenes: How many to simulate.
        out: A file for the model. Its name with `.png` added gets a plot of its error, and with
            `.checkpoint` the outcomes so far, from which a fit resumes.
        fresh, url, scheduler, workers, progress: As for `sweep`.
    """
    settings = {"standard": standard, "antennas": antennas, "receiver": receiver, "seed": seed}
    settings |= {"control_words": control_words, "radio": radio}
    fleet = Fleet(settings | {"antenna_correlation": antenna_correlation}, senders)
    where = {"url": url, "scheduler": scheduler, "workers": workers, "progress": progress}
    return fit(fleet, scenes, None if out is None else Path(out), fresh=fresh, **where).model
