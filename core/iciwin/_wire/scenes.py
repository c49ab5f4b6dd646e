"""Scenes on the wire."""

from collections.abc import Mapping
from typing import Any

from iciwin._contract.scenes import MAX_SCENES, SceneRequest, SceneResult, parse_scenes
from iciwin._wire.octave import empty_as_null, nested_empty_as_null

# In all of a body's objects together. The largest scene fits, with every field of every sender.
MAX_SCENE_FIELDS = 16_384


def encode_scene(scene: tuple[Any, ...]) -> list[dict[str, Any]]:
    """A parsed scene, with just the fields that were given, since the others are drawn."""
    return [sender.model_dump(mode="json", exclude_unset=True) for sender in scene]


def decode_scenes(document: dict[str, Any]) -> SceneRequest:
    """The request in a body; RequestError names the scene, the sender and the field."""
    fields = empty_as_null(document)
    for name in ("standard", "radio"):
        if isinstance(fields.get(name), dict):
            fields[name] = empty_as_null(fields[name])
    if isinstance(scenes := document.get("scenes"), list):
        fields["scenes"] = (
            scenes if len(scenes) > MAX_SCENES else [*map(nested_empty_as_null, scenes)]
        )
    return parse_scenes(fields)


def encode_scene_result(result: SceneResult) -> dict[str, Any]:
    """The reply's document."""
    return {"decoded": result.decoded, "control": result.control}


def decode_scene_result(document: Mapping[str, Any]) -> SceneResult:
    """The result in a reply."""
    return SceneResult(decoded=document["decoded"], control=document["control"])
