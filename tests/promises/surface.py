"""Lists the public surface, a fact on each line.

To record a release: python -m tests.promises.surface >> tests/promises/released.txt, and
`sort -u` that file. No line is ever taken out.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import typing
from pathlib import Path

import pydantic

from iciwin import Config
from iciwin_cli._main import _COMMANDS

PACKAGES = ("iciwin", "iciwin_client", "iciwin_sim")
ADAPTER = "iciwin_client.sionna"


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        if parameter.kind is parameter.VAR_KEYWORD:
            for fields in typing.get_args(parameter.annotation):
                yield from (f"{name}({key}=)" for key in getattr(fields, "__annotations__", ()))
        elif parameter.name != "self":
            yield f"{name}({parameter.name}=)"
            if positional:
                yield f"{name}({parameter.name} at {place})"
            if parameter.default is not parameter.empty:
                yield f"{name}({parameter.name} is optional)"


def names(package):
    module = importlib.import_module(package)
    for short in module.__all__:
        name, thing = f"{package}.{short}", getattr(module, short)
        yield name
        if inspect.isfunction(thing):
            yield from _arguments(name, thing)
        elif inspect.isclass(thing) and not issubclass(thing, pydantic.BaseModel):
            if dataclasses.is_dataclass(thing):
                yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
            for base in (b for b in thing.__mro__ if b.__module__.startswith("iciwin")):
                if issubclass(base, Exception):
                    yield f"{name} is a {base.__name__}"
                for key in vars(base):
                    if not key.startswith("_") or key == "__init__":
                        yield f"{name}.{key}"
                        if inspect.isfunction(member := getattr(thing, key)):
                            yield from _arguments(f"{name}.{key}", member)


def _schema(name, schema):
    for key, field in schema.get("properties", {}).items():
        yield f"{name}.{key}"
        for option in [field, *field.get("anyOf", ())]:
            yield from (f"{name}.{key} = {value}" for value in option.get("enum", ()))


def fields():
    schema = Config.model_json_schema()
    for name, model in {"Config": schema, **schema["$defs"]}.items():
        yield from _schema(f"field {name}", model)


def flags():
    for command in _COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"iciwin_cli._{command}").add_arguments(parser)
        for action in parser._actions:
            yield from (f"flag {command} {f}" for f in action.option_strings or [action.dest])


def routes():
    folder = Path(inspect.getfile(importlib.import_module("iciwin_cli"))).parents[2] / "openapi"
    document = json.loads((folder / "openapi.json").read_bytes())
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}"
            for parameter in operation.get("parameters", ()):
                yield f"route {method.upper()} {path} {parameter['name']}"
    for name, schema in document["components"]["schemas"].items():
        yield from _schema(f"wire {name}", schema)
    for channel in json.loads((folder / "asyncapi.json").read_bytes())["channels"].values():
        yield f"route WEBSOCKET {channel['address']}"


def without_adapter():
    return {*(line for p in PACKAGES for line in names(p)), *fields(), *flags(), *routes()}


if __name__ == "__main__":
    print(*sorted({*without_adapter(), *names(ADAPTER)}), sep="\n")
