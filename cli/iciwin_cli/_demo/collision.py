"""The demo's third part: two vehicles send at once, and the service says which packets arrive."""

from iciwin_client import Client
from iciwin_sim._output import table

_CODES = "gold", "polar"
# Not those that only LTE or a weak sender needs.
_PACKETS = (
    *("cancelling.", "combining.combine", "combining.demap", "correlation.co"),
    *("fourier.middle_power", "mapping.", "wiener."),
)
_SCENES = "rejection.", "slots.demodulate", "slots.fade", "slots.progress"
KERNELS = (
    *(f"_packets.{name}" for name in _PACKETS),
    *(f"_scenes.{name}" for name in _SCENES),
    "_crowd.",
    "_twins.",
    *(f"_codes.{name}." for name in _CODES),
)

_POOL = {"name": "nr_sidelink", "bandwidth_mhz": 10, "subcarrier_spacing_khz": 30}
_SENDER = {"snr_db": 20, "speed_kmh": 280, "mcs": 11, "resource_blocks": 20}
_RECEIVERS = {"conventional": "conventional", "irc_sic": "MMSE-IRC with SIC", "default": "iciwin"}
_SLOTS = 25


def describe() -> str:
    """The scene, in three lines."""
    return (
        f"Collision: two NR senders on the same {_SENDER['resource_blocks']} resource blocks at "
        f"30 kHz and {_SENDER['speed_kmh']} km/h, TDL-A,\n           MCS {_SENDER['mcs']} (16-QAM) "
        f"at {_SENDER['snr_db']} dB each, two antennas, typical radios,\n"
        "           and the same control word and pilots, as in a fleet\n"
    )


def compare(client: Client) -> str:
    """Count the packets that each receiver loses, of the same slots."""
    rows = []
    for receiver, label in _RECEIVERS.items():
        scenes = [[_SENDER, _SENDER]] * _SLOTS
        decoded = client.scenes(
            scenes,
            standard=_POOL,
            antennas=2,
            receiver=receiver,
            control_words="fleet",
            radio="typical",
        ).decoded
        lost = sum(row.count(False) for row in decoded)
        rows.append([label, f"{lost} of {2 * _SLOTS}", f"{sum(map(all, decoded))} of {_SLOTS}"])
    return table(["receiver", "packets lost", "slots with both packets"], rows)
