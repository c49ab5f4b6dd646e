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
from iciwin_sim._fit.features import Layout, Reals, features
from iciwin_sim._fit.file import written
from iciwin_sim._fit.fleet import Fleet
from iciwin_sim._fit.model import SceneModel
from iciwin_sim._fit.running import simulate
from iciwin_sim._fit.senders import Reader
from iciwin_sim._fit.training import train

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
    result = simulate(
        scenes, fleet.settings, checkpoint=out and beside(out, ".checkpoint"), **where
    )

    layout, lines = _layout(fleet), _description(fleet, int(count))
    reader = Reader([kind.fields for kind in fleet.kinds], fleet.pool.usual_channel, layout)

    def trained(numbers: Sequence[int], accuracy: str) -> SceneModel:
        senders = reader.read([scenes[number] for number in numbers])
        decoded, control = (
            np.concatenate([rows[number] for number in numbers])
            for rows in (result.decoded, result.control)
        )
        hidden, outputs = train(features(senders, layout)[0], senders.first, decoded, control)
        weights = {"leak": layout.leak, "hidden": hidden, "outputs": outputs}
        numeric = {name: _numbers(values) for name, values in weights.items()}
        return SceneModel(written(lines | {"accuracy": accuracy} | numeric))

    trial = trained([number for number in range(count) if number % _KEPT_BACK], "unknown")
    kept = scenes[::_KEPT_BACK]
    comparisons = [
        Comparison(name, _flat(predicted), _flat(observed[::_KEPT_BACK]))
        for name, predicted, observed in (
            ("data", trial.probability(kept), result.decoded),
            ("control", trial.control_probability(kept), result.control),
        )
    ]
    # Scenes are dear, so once those kept back have given the error, they are learnt from too.
    accuracy = f"On {len(kept)} scenes kept back: " + "; ".join(map(str, comparisons))
    model = trained(range(count), accuracy)
    if out is not None:
        model.save(out)
        receiver = lines["receiver"].replace("default", "iciwin")
        title = f"{fleet.pool.title}, {receiver}, {lines['antennas']}-antenna, {count} scenes"
        plot(comparisons, title, beside(out, ".png"))
    return Fitted(model, bands_table(comparisons))


def _flat(rows: Sequence[Sequence[float]]) -> Reals:
    return np.array([value for row in rows for value in row], float)


def _numbers(values: ArrayLike) -> str:
    return " ".join(f"{value:.6g}" for value in np.ravel(values))


def _layout(fleet: Fleet) -> Layout:
    widths, words = np.array([(kind.width, kind.word) for kind in fleet.kinds]).T
    is_lte = fleet.pool.name == "lte_v2x"
    return Layout(fleet.pool.subchannel_count, widths, words, is_lte, fleet.leak())


def _description(fleet: Fleet, count: int) -> dict[str, str]:
    """The file's lines that do not depend on the outcomes."""
    pool, settings, kinds = fleet.pool, fleet.settings, fleet.kinds
    senders = [k.fields | {"speed_kmh": [k.slowest_kmh, k.fastest_kmh]} for k in kinds]
    numeric = {
        "antennas": settings["antennas"],
        "bandwidth_mhz": pool.bandwidth_mhz,
        "spacing_khz": pool.spacing_hz / 1e3,
        "subchannel_size": pool.subchannel_size,
        "subchannels": pool.subchannel_count,
        "mcs": [kind.mcs for kind in kinds],
        "widths": [kind.width for kind in kinds],
        "words": [kind.word for kind in kinds],
        "slowest_kmh": [kind.slowest_kmh for kind in kinds],
        "fastest_kmh": [kind.fastest_kmh for kind in kinds],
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
            The fit draws their powers, places and number itself.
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
