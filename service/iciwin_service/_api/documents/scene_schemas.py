"""JSON Schemas of a request of scenes, and of its result."""

from iciwin._contract.scenes import MAX_SCENE_SENDERS, MAX_SCENES, SceneSettings
from iciwin._contract.standards import STANDARDS
from iciwin_service._api.documents.schema_parts import (
    Schema,
    list_of,
    object_of,
    of_model,
    reference,
)

SCENES_EXAMPLE: Schema = {
    "standard": {"name": "nr_sidelink", "bandwidth_mhz": 10},
    "antennas": 2,
    "seed": 7,
    "scenes": [
        [
            {"snr_db": 20, "speed_kmh": 140, "mcs": 11, "resource_blocks": 20},
            {"snr_db": 17, "speed_kmh": 280, "mcs": 11, "resource_blocks": 20},
        ]
    ],
}


def _table(description: str) -> Schema:
    return list_of(list_of({"type": "boolean"})) | {"description": description}


def scene_schemas() -> dict[str, Schema]:
    """Each of them, by name."""
    models = [standard.sender for standard in STANDARDS.values()]
    scene = list_of({"anyOf": [reference(model.__name__) for model in models]})
    fields = of_model(SceneSettings)["SceneSettings"]["properties"] | {
        "standard": reference("Standard"),
        "scenes": list_of(scene | {"maxItems": MAX_SCENE_SENDERS})
        | {
            "maxItems": MAX_SCENES,
            "description": "Each lists the senders that one receiver hears.",
        },
    }
    result = {
        "decoded": _table("By scene and sender, whether the packet arrived."),
        "control": _table("By scene and sender, whether the transmission's control was read."),
    }
    return {name: schema for model in models for name, schema in of_model(model).items()} | {
        "Scenes": object_of(fields, *fields.keys() - {"standard", "scenes"}, closed=True),
        "SceneResult": object_of(result),
    }
