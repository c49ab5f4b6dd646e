"""The bodies that /docs offers. Each can be sent as it is, to the session of the same name."""

from iciwin._receiver import FORMAT
from iciwin_service._api.documents.scene_schemas import SCENES_EXAMPLE
from iciwin_service._api.documents.schema_parts import Schema

# 30 * ieee_80211p(mcs=7, packet_bytes=9).waveform(b"hello"), rounded as by a radio with 8 bits.
_REAL = (
    "C+D9IhYi/eALAe39AP3tAQvg/SIWIv3gCwHt/QD97QEL4P0iFiL94AsB7f0A/e0BC+D9IhYi/eALAe39AP3tAQvg/SIW"
    "Iv3gCwHt/QD97QEL4P0iFiL94AsB7f0A/e0BC+D9IhYi/eALAe39AP3tAQvg/SIWIv3gCwHt/QD97QEL4P0iFiL94AsB"
    "7f0A/e0BC+D9IhYi/eALAe39AP3tAdoDFur/EuHj+PLyERTg8gkPHfsOBt8ADRf35A4FFwr/Jv8KFwUO5PcXDQDfBg77"
    "HQ8J8uAUEfLy+OPhEv/qFgPaAxbq/xLh4/jy8hEU4PIJDx37DgbfAA0X9+QOBRcK/yb/ChcFDuT3Fw0A3wYO+x0PCfLg"
    "FBHy8vjj4RL/6hYD2gMW6v8S4eP48vIRFODyCQ8d+w4G3wANF/fkDgUXCv/q/Bn79wcEJRoYEe702P8BvAH/2PTuERga"
    "JQQH9/sZ/Or7IgbvIv7mBPn29Agb+ez47PkbCPT2+QTm/iLvBiL76vwZ+/cHBCUaGBHu9Nj/AQIDCAH+DhMBExXqAfvs"
    "D+r3JAgK/eoBDgD8IxUBDu7zFRwO6e3x3uH7/ucD/eYD+A0T5AIPAhkb6b8BKP39/voCAwgB/g4TARMV6gH77A/q"
)
_IMAGINARY = (
    "CwHt/QD97QEL4P0iFiL94AsB7f0A/e0BC+D9IhYi/eALAe39AP3tAQvg/SIWIv3gCwHt/QD97QEL4P0iFiL94AsB7f0A"
    "/e0BC+D9IhYi/eALAe39AP3tAQvg/SIWIv3gCwHt/QD97QEL4P0iFiL94AsB7f0A/e0BC+D9IhYi/eALAe39AP3tAQvg"
    "/SIWIv3gCwHt/QD97QEL4P0iFiL94ADp5+TzEgUEJAXs/erw9+gPAdkEDgsc/wYZDRX57BsdAOPlFAfr8+f6AeT18vwn"
    "//EYCRAWAxT73Pz77g0cGRcA6efk8xIFBCQF7P3q8PfoDwHZBA4LHP8GGQ0V+ewbHQDj5RQH6/Pn+gHk9fL8J//xGAkQ"
    "FgMU+9z8++4NHBkXAOnn5PMSBQQkBez96vD36A8B2QQOCxz/BhkNFfnsGx0WD+cMCOj66PAT8vASBvn+AAIH+u4QDu0Q"
    "GAYY+PQZ8eoYISoN4PIKEAr6AwQGDwAAAPH6/P0G9vD2DiDz1t/oFg/nDAjo+ujwE/LwEgb5/gz59yL+/PbkCPj/DgYU"
    "+AIXAv7o7A8F+h4iDSwN6g7k3wz99e0C+8r/KQTv8v398Ov8/wIF7AohCSMj8d/+/uoM+fci/vz25Aj4/w4GFPgC"
)

_CONFIG = {"fft_size": 8, "noise_variance": 0.001, "modulation": "bpsk", "bit_mapping": "802.11"}
_BLOCK = {
    "taps": [[1.0], [0.98], [0.96], [0.94], [0.92], [0.9], [0.88], [0.86]],
    "received": {"re": [0.9, -0.9, 0.9, 0.9, -0.9, 0.9, -0.9, -0.9], "im": [0] * 8},
}
_WAVEFORM = {
    part: {"dtype": "int8", "shape": [480], "data": data}
    for part, data in (("re", _REAL), ("im", _IMAGINARY))
}
_NOTHING_LEARNT = {"dtype": "int8", "shape": [36], "data": "A" * 48}
_STATE = {
    "format": FORMAT,
    "version": 2,
    "config": _CONFIG,
    "next_seq": 0,
    "statistics": {"signal": _NOTHING_LEARNT, "total": _NOTHING_LEARNT},
}


def _example(summary: str, description: str, value: Schema) -> Schema:
    return {"summary": summary, "description": description, "value": value}


# For each schema, what describes its examples in a request's content.
EXAMPLES: dict[str, Schema] = {
    "Config": {
        "examples": {
            "blocks": _example("Blocks", "Equalizes blocks whose channel you give.", _CONFIG),
            "packets": _example(
                "Packets", "Finds and decodes 802.11p's packets.", {"standard": "802.11p"}
            ),
        }
    },
    "Request": {
        "examples": {
            "blocks": _example("Blocks", "One block, for the example session of blocks.", _BLOCK),
            "packets": _example(
                "Packets",
                "A radio's samples, for the example session of packets. They hold one packet, "
                "whose payload is `hello`, or `68656c6c6f` in hex.",
                {"waveform": _WAVEFORM},
            ),
        }
    },
    "State": {
        "examples": {
            "blocks": _example(
                "Blocks",
                "The example session of blocks, before it has learnt anything. For any other "
                "session, send a reply of `GET /v1/sessions/{id}/state`.",
                _STATE,
            )
        }
    },
    "Scenes": {"example": SCENES_EXAMPLE},
}
