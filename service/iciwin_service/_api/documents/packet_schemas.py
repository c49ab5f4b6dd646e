"""JSON Schemas of standards, transmissions and packets."""

from iciwin._contract.standards import MAX_TRANSMISSIONS, STANDARDS
from iciwin_service._api.documents.schema_parts import (
    COUNT,
    TEXT,
    Schema,
    list_of,
    object_of,
    of_model,
    reference,
)

TRANSMISSIONS = list_of(reference("Transmission")) | {
    "maxItems": MAX_TRANSMISSIONS,
    "description": "With a `standard`: each sender's keywords. Control is then not searched for.",
}


def _standard() -> Schema:
    names, pools = {"enum": list(STANDARDS)}, STANDARDS.values()
    return {"anyOf": [names, *(reference(p.__name__) | {"required": ["name"]} for p in pools)]}


def _packet() -> Schema:
    number = {"type": ["number", "null"]}
    fields: dict[str, Schema] = {
        "ok": {"type": "boolean", "description": "Whether the payload passed its CRC."},
        "payload": TEXT | {"description": "Hex, or bytes in MessagePack. Empty unless `ok`."},
        "transmission": {"type": "object", "description": "The sender's keywords."},
        "control": {"type": "object", "description": "The decoded fields of its control."},
        "snr_db": number,
        "frequency_offset_hz": number,
        "doppler_hz": number,
        "first_sample": {"type": "integer", "description": "Where it starts in a `waveform`."},
        "combined": COUNT | {"description": "How many transmissions went into the payload."},
    }
    return object_of(fields, "first_sample")


def packet_schemas() -> dict[str, Schema]:
    """Each of them, by name."""
    models = [standard.transmission for standard in STANDARDS.values()]
    return {name: schema for model in models for name, schema in of_model(model).items()} | {
        "Standard": _standard(),
        "Transmission": {"anyOf": [reference(model.__name__) for model in models]},
        "Packet": _packet(),
    }
