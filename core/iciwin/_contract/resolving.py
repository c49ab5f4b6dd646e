"""From what a user gives to a Config, or to an error that names the fault."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from iciwin._contract.config import Config
from iciwin._contract.errors import ConfigError, shown


def resolve_config(config: object = None, fields: Mapping[str, Any] | None = None) -> Config:
    """A Config from a Config or a mapping, with `fields` on top; ConfigError names the fault."""
    if isinstance(config, Config):
        if not fields:
            return config
        config = config.model_dump()
    if config is not None and not isinstance(config, Mapping):
        raise ConfigError(f"config: got {shown(config)}, expected an object of fields")
    try:
        return Config.model_validate(
            {**config, **fields} if config and fields else config or fields or {}
        )
    except ValidationError as error:
        problems = [describe_problem(problem) for problem in error.errors()[:5]]
        first = problems[0].partition(":")[0].partition(".")[0]
        field = first if first in Config.model_fields else None
        raise ConfigError("; ".join(problems), field=field) from None


def describe_problem(problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as "field: what came and what was expected"."""
    # Parts that are neither names nor indices are pydantic's labels for members of a union.
    where = ".".join(str(p) for p in problem["loc"] if isinstance(p, int) or p.isidentifier())
    if problem["type"] == "value_error":
        what = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        what = "is required"
    else:
        what = f"got {shown(problem['input'])}, but {problem['msg'][0].lower()}{problem['msg'][1:]}"
    return f"{where}: {what}" if where else what
