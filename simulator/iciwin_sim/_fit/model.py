"""A fitted model: each sender's chances, without any signal."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np

from iciwin._contract import IciwinWarning
from iciwin_sim._fit.features import COMMON_FEATURES, OUTPUTS, Layout, Reals, chances, features
from iciwin_sim._fit.file import Lines
from iciwin_sim._fit.fleet import RANGES
from iciwin_sim._fit.senders import Reader
from iciwin_sim._output import replace_file

Scenes = Sequence[Sequence[Mapping[str, Any]]]
_SLACK = 1  # km/h or ns, since a simulator's come from rounded positions


class SceneModel:
    """Says how likely each packet of a scene is to arrive. `fit_scenes` and `load` make one.

    Attributes:
        settings: The arguments of `fit_scenes` that made it.
        accuracy: In words, its error on the scenes that the fit kept back.
    """

    def __init__(self, content: bytes, name: str = "the model") -> None:
        lines = Lines(content, name)
        self._content = content
        widths = lines.numbers("widths", -1).astype(np.int64)
        kinds, subchannels = len(widths), int(lines.numbers("subchannels"))
        self._layout = Layout(
            subchannels,
            widths,
            lines.numbers("words", kinds).astype(np.int64),
            lines.text("standard") == "lte_v2x",
            lines.numbers("leak", kinds * subchannels, kinds * subchannels),
            float(lines.numbers("symbol_ns")),
            float(lines.numbers("room_ns")),
        )
        self._slowest = lines.numbers("slowest_kmh", kinds)
        self._fastest = lines.numbers("fastest_kmh", kinds)
        self._earliest = lines.numbers("earliest_ns", kinds)
        self._latest = lines.numbers("latest_ns", kinds)
        self._faintest, self._loudest = lines.numbers("snr_db", 2)
        self._most_overlapping = int(lines.numbers("most_overlapping"))
        self._longest_gap = int(lines.numbers("longest_gap"))
        self._hidden = lines.numbers("hidden", -1, COMMON_FEATURES + 2 * kinds + 1)
        self._outputs = lines.numbers("outputs", OUTPUTS, len(self._hidden) + 1)
        self.accuracy = lines.text("accuracy")
        try:
            self.settings: dict[str, Any] = json.loads(lines.text("settings"))
            self._kinds = [
                {k: v for k, v in self.settings["senders"][index].items() if k not in RANGES}
                for index in range(kinds)
            ]
        except (json.JSONDecodeError, LookupError, TypeError, AttributeError):
            raise lines.damaged("the line settings does not list the senders") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model's file. StateError names the file and the cause if it is damaged."""
        return cls(Path(path).read_bytes(), str(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that Python, C++ and MATLAB read."""
        replace_file(Path(path), self._content)

    def probability(self, scenes: Scenes) -> list[list[float]]:
        """By scene and sender, what `decoded` of `iciwin.scenes` would be on average.

        A sender has the fields of one of the fitted kinds, or that kind's index as `kind`.

        Raises:
            RequestError: It names the scene, the sender and the field that was not fitted. Where
                the nearest fitted value can stand in, the warning `outside_fit` comes instead.
        """
        return _by_scene(self._chances(scenes)[0], scenes)

    def control_probability(self, scenes: Scenes) -> list[list[float]]:
        """The same for `control`."""
        return _by_scene(self._chances(scenes)[1], scenes)

    def _chances(self, scenes: Scenes) -> tuple[Reals, Reals]:
        reader = Reader(self._kinds, "tdl_a", self._layout)
        senders = reader.read(scenes)
        scene, slot, kind, _, first, snr_db, speed, late = senders
        if not len(scene):
            return snr_db, snr_db
        speeds = np.clip(speed, self._slowest[kind], self._fastest[kind])
        timing = np.clip(late, self._earliest[kind], self._latest[kind])
        fitted = senders._replace(speed_kmh=speeds, timing_offset_ns=timing)
        seen, crowd, *_ = features(fitted, self._layout)
        gap = np.where(first >= 0, slot - slot[first], 0)
        for where in reader.ignored.values():
            _warn(f"{where}: the model was fitted without this offset, and ignores it")
        for name, values, limits, is_outside in (
            ("speed_kmh", speed, speeds, abs(speed - speeds) > _SLACK),
            ("timing_offset_ns", late, timing, abs(late - timing) > _SLACK),
            ("snr_db", snr_db, self._loudest, snr_db > self._loudest),
            ("overlapping senders", crowd, self._most_overlapping, crowd > self._most_overlapping),
            ("slots since the first transmission", gap, self._longest_gap, gap > self._longest_gap),
        ):
            if is_outside.any():
                at = is_outside.argmax()
                where = f"scenes.{scene[at]}.{at - np.searchsorted(scene, scene[at])}"
                limit = np.broadcast_to(limits, values.shape)[at]
                _warn(f"{where}: {name}: got {values[at]:g}, but the fit ends at {limit:g}")
        return chances(seen, first, self._hidden, self._outputs, 1.0 * (snr_db >= self._faintest))


def _warn(detail: str) -> None:
    warnings.warn(IciwinWarning("outside_fit", detail), stacklevel=4)


def _by_scene(values: Reals, scenes: Scenes) -> list[list[float]]:
    flat = iter(values.tolist())
    return [list(islice(flat, len(scene))) for scene in scenes]
