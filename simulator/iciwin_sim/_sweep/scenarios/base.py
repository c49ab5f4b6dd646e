"""What all scenarios have: points, a rule for stopping, and labelled receivers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import Field

from iciwin._contract import ConfigError, Numeric, canonical, resolve_config, shown
from iciwin_sim._sweep.jobs import Job, ReceiverSettings

Positive = Annotated[int, Field(ge=1, le=2**53), Numeric]
_R = TypeVar("_R", bound=ReceiverSettings)

_MAX_LABEL = 40
# Some spreadsheets also start a cell at a semicolon.
_FORMULA = re.compile(r'(^|;)[ "]*[=+@-]')


@dataclass(frozen=True)
class Scenario:
    """A sweep's points. Each stops at `errors` errors, or after `max_runs` runs.

    Attributes:
        labels: For each job, the coded link that it belongs to.
    """

    jobs: list[Job]
    labels: list[str | None]
    errors: int
    max_runs: int
    warning: str | None


def check_label(label: object) -> None:
    """ValueError unless it is plain text to a terminal and a spreadsheet."""
    if not (isinstance(label, str) and label.strip() and label.isprintable()):
        raise ValueError(f"got the name {shown(label)}, expected printable text on one line")
    if len(label) > _MAX_LABEL:
        raise ValueError(f"got the name {shown(label)}, expected at most {_MAX_LABEL} characters")
    if _FORMULA.search(label):
        raise ValueError(
            f"got the name {shown(label)}, which a spreadsheet would run as a formula; "
            "expected a letter or digit in front of =, +, - or @"
        )


def _known_name(name: object, known: Mapping[str, Any]) -> str:
    """Plots and tables call `default` iciwin, so that name is understood too."""
    return (
        "default" if isinstance(name, str) and name.lower() == "iciwin" else canonical(name, known)
    )


def named_receivers(given: Any, known: Mapping[str, Any]) -> dict[str, Any]:
    """Each receiver's fields by its label, from names, or a table of names or fields."""
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    if isinstance(given, list | tuple):
        given = {name: name for name in (_known_name(name, known) for name in given)}
    if not isinstance(given, Mapping):
        raise ValueError(f"got {shown(given)}, expected a list of names or a table")
    for label in given:
        check_label(label)
    return {
        label: known[_known_name(fields, known)] if isinstance(fields, str) else fields
        for label, fields in given.items()
    }


def checked_receivers(
    receivers: dict[str, _R], band: int | None, link: Mapping[str, Any]
) -> dict[str, _R]:
    """With `band` for those that name none; ConfigError if one does not suit the link's fields."""
    filled = {
        name: settings.model_copy(update={"band": band} if settings.band is None else {})
        for name, settings in receivers.items()
    }
    for name, settings in filled.items():
        try:
            resolve_config(settings.config(link))
        except ConfigError as error:
            raise ConfigError(f"receivers: {name}: {error}", field="receivers") from None
    return filled
