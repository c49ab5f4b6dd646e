"""The small pieces that the JSON Schemas are built from."""

from typing import Any

from pydantic import BaseModel

from iciwin._contract import MAX_SEQ

Schema = dict[str, Any]

TEXT = {"type": "string"}
COUNT = {"type": "integer", "minimum": 0, "maximum": MAX_SEQ}

_PLACE = "#/components/schemas/{model}"


def reference(name: str) -> Schema:
    """A pointer to a named schema."""
    return {"$ref": _PLACE.format(model=name)}


def object_of(properties: dict[str, Schema], *optional: str, closed: bool = False) -> Schema:
    """An object that needs all its `properties` but the `optional` ones."""
    required = [name for name in properties if name not in optional]
    return (
        {"type": "object", "properties": properties}
        | ({"required": required} if required else {})
        | ({"additionalProperties": False} if closed else {})
    )


def list_of(items: Schema) -> Schema:
    """A list of any length."""
    return {"type": "array", "items": items}


def of_model(model: type[BaseModel]) -> dict[str, Schema]:
    """The schemas of a model and of those within it, by name."""
    schema = model.model_json_schema(ref_template=_PLACE)
    return {**schema.pop("$defs", {}), model.__name__: schema}
