"""Finds the variables that stand for the fields of a configuration and a request."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from iciwin import Config
from iciwin._contract import canonical, shown, suggestion
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.formats import Variable, list_variables, pair, value_of
from iciwin_cli._files.layout import AXES
from iciwin_cli._files.releases import Release

# Files often hold these words as labels. Packets of a `standard` are `iciwin decode`'s job.
_OF_CONFIG = [name for name in Config.model_fields if name not in ("standard", "name")]
SETTINGS = (*_OF_CONFIG, "first_delay", "outputs", "blocks_per_frame")
ARRAYS = (*AXES, "bits")
VARIABLES = (*ARRAYS, *SETTINGS)

_SHOWN = 12
_SMALL_BYTES = 2**17
_CHOSEN, _EXACT, _ANY_CASE, _IN_A_STRUCT = range(4)


def _folded(name: str) -> str:
    return re.sub(r"[_\s-]", "", name).lower()


_FIELDS = {_folded(name): name for name in VARIABLES}


def parse_source(text: str) -> tuple[str, str]:
    """One --var value, as a field and where to find it."""
    field, _, source = (part.strip() for part in text.partition("="))
    try:
        field = canonical(field, VARIABLES)
    except ValueError as error:
        raise FileError(f"--var: {error}") from None
    if not source:
        raise FileError(f"--var: got {shown(text)}, expected a pair such as received=rxGrid")
    return field, source


def listing(variables: Iterable[Variable]) -> str:
    """Their names, for a message."""
    names = [str(variable) for variable in variables]
    more = f" and {len(names) - _SHOWN} more" * (len(names) > _SHOWN)
    return ", ".join(names[:_SHOWN]) + more


class Contents:
    """A file's variables, by the fields that they stand for.

    A variable named with --var comes first, then one of just the field's name, then one of that
    name in another spelling (`noiseVariance`), then one in a struct. With a `release`, only those
    count that it would have taken.
    """

    def __init__(
        self,
        path: Path,
        stack: ExitStack,
        sources: Mapping[str, str],
        skipped: Collection[str],
        limit: int,
        release: Release | None = None,
    ) -> None:
        self.path, self._stack, self._limit, self._room = path, stack, limit, limit
        self._top = list_variables(path, stack, limit)
        self._found: dict[str, tuple[int, list[Variable]]] = {}
        self._taken: dict[str, Variable] = {}
        self._skipped = skipped
        for variable in self._leaves(self._top):
            field = _field_of(variable)
            rank = _EXACT if variable.name == field else _ANY_CASE + ("." in variable.name)
            if release and (field not in release.variables or (release.plain and rank != _EXACT)):
                continue
            # A workspace's `Taps = 3` or `cfg.Samples = 1000` is a count, not the array.
            count = field in ARRAYS and variable.numbers == 1 and rank != _EXACT
            if field and field not in skipped and not count and 0 not in variable.shape:
                self._offer(field, rank, variable)
            elif field == "pilot_carriers" and field not in skipped:
                self._offer(field, rank, variable)  # none, whatever a preset has
        chosen = {field: self._source(field, source) for field, source in sources.items()}
        for field, (_, variables) in list(self._found.items()):
            if {*sources.values()} & {variable.name for variable in variables}:
                del self._found[field]
        self._found |= {f: (_CHOSEN, [v]) for f, v in chosen.items() if f not in skipped}

    def present(self, fields: Iterable[str]) -> list[str]:
        """Those of the fields that the file has, the most plainly named first."""
        return sorted((f for f in fields if f in self._found), key=lambda f: self._found[f][0])

    def is_chosen(self, field: str) -> bool:
        """Whether --var names it."""
        return self._found[field][0] == _CHOSEN

    def is_exact(self, field: str) -> bool:
        """Whether a variable has just its name."""
        return self._found[field][0] == _EXACT

    def take(self, fields: Iterable[str]) -> dict[str, Any]:
        """The values of those fields that the file has. Too much is refused before any is read."""
        variables = {field: self._only(field) for field in fields if field in self._found}
        self._room -= sum(variable.size for variable in variables.values())
        if self._room < 0:
            largest = max(variables.values(), key=lambda variable: variable.size)
            raise FileError(
                f"{self.path}: expands to {(self._limit - self._room) / 2**30:.3g} GiB, mostly "
                f"{largest} {list(largest.shape)}, and the limit is {self._limit / 2**30:.3g}; "
                "split the file, or raise --max-gib if there is memory for it"
            )
        self._taken |= variables
        return {field: value_of(variable) for field, variable in variables.items()}

    def unused(self) -> list[Variable]:
        """The variables that were not taken, nor left out on purpose."""
        taken = {name for variable in self._taken.values() for name in variable.name.split(",")}
        return [
            variable
            for variable in self._leaves(self._top)
            if variable.name not in taken
            and _field_of(variable) not in self._skipped
            and 0 not in variable.shape
        ]

    def renamed(self) -> list[str]:
        """What was taken from a variable of another name."""
        return [f"{field} from {v}" for field, v in self._taken.items() if v.name != field]

    def _leaves(self, variables: Iterable[Variable]) -> Iterator[Variable]:
        for variable in variables:
            fields = {_folded(name) for name in variable.fields}
            whole = _field_of(variable) in ("paths", "window", "equalizer")
            if fields and not (
                whole and (variable.name in VARIABLES or fields & {"method", "gain"})
            ):
                yield from self._leaves(variable.fields.values())
            else:
                yield variable

    def _offer(self, field: str, rank: int, variable: Variable) -> None:
        best, equals = self._found.get(field, (rank, []))
        if rank <= best:
            self._found[field] = rank, [*(equals if rank == best else []), variable]

    def _only(self, field: str) -> Variable:
        first, *others = variables = self._found[field][1]
        small = all(variable.size <= _SMALL_BYTES for variable in variables)
        if others and not (small and all(_same(first, other) for other in others)):
            raise FileError(
                f"{field}: could be any of {listing(variables)}; choose as in "
                f"--var {field}={first}",
                field=field,
            )
        return first

    def _source(self, field: str, source: str) -> Variable:
        known = {variable.name: variable for variable in _everything(self._top)}
        alike = [name for name in known if _folded(name) == _folded(source)]
        if source in known or len(alike) == 1:
            return known[source if source in known else alike[0]]
        if source.lower().endswith(".npy"):
            return list_variables(Path(source), self._stack, self._limit)[0]
        if source.count(",") == 1:
            real, imaginary = (self._source(field, part.strip()) for part in source.split(","))
            return pair(f"{real.name},{imaginary.name}", real, imaginary)
        raise FileError(
            f"--var {field}: {self.path} has no variable {shown(source)}; "
            + suggestion(source, [str(variable) for variable in known.values()][: 4 * _SHOWN]),
            field=field,
        )


def _field_of(variable: Variable) -> str | None:
    return _FIELDS.get(_folded(variable.name.rpartition(".")[2]))


def _everything(variables: Iterable[Variable]) -> Iterator[Variable]:
    for variable in variables:
        yield variable
        yield from _everything(variable.fields.values())


def _same(first: Variable, second: Variable) -> bool:
    return bool(np.array_equal(np.squeeze(value_of(first)), np.squeeze(value_of(second))))
