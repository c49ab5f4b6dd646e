"""What the points of a link share, in a line."""

from typing import Any

from iciwin._channels import channel_title
from iciwin_sim._link import LinkSettings
from iciwin_sim._sweep.jobs import Job, PacketJob, SceneJob
from iciwin_sim._sweep.scenarios import Scenario


def motion(doppler: float, speed_kmh: float | None) -> str:
    """A speed, if one was given."""
    return f"Doppler {doppler:.3g}" if speed_kmh is None else f"{speed_kmh:g} km/h"


def receiver_title(label: str) -> str:
    """What people read. Files and flags keep the name `default`."""
    return "iciwin" if label == "default" else label


def titles(scenario: Scenario) -> dict[str | None, str]:
    """By the links' labels."""
    links: dict[str | None, list[Job]] = {}
    for label, job in zip(scenario.labels, scenario.jobs, strict=True):
        links.setdefault(label, []).append(job)
    return {label: _title(jobs, label) for label, jobs in links.items()}


def title(scenario: Scenario) -> str:
    """A line for each link."""
    return "\n".join(titles(scenario).values())


def _title(jobs: list[Job], label: str | None) -> str:
    job, link = jobs[0], jobs[0].link
    channel = _channel([job.link for job in jobs])
    if isinstance(job, PacketJob | SceneJob):
        parts = [job.frame.build().describe(), *channel]
        if job.timing_offset_ns:
            parts.append(f"timing offset {job.timing_offset_ns:g} ns")
        parts.append(f"{job.antennas} antenna{'s' * (job.antennas > 1)}")
        if correlation := (link.model_extra or {}).get("antenna_correlation"):
            parts[-1] += f" with correlation {correlation:g}"
        parts += _company([each for each in jobs if isinstance(each, SceneJob)])
        evident = label == job.frame.label or parts[0].startswith(f"{label} ")
        return ("" if evident else f"{label}: ") + ", ".join(p for p in parts if p != label)
    preset = link.preset or "paper"
    numerology = preset.replace("nr_sidelink_", "NR sidelink ").replace("khz", " kHz")
    error, form = link.estimate_error_variance, job.channel_form
    parts = [
        f"N = {link.fft_size}" if preset == "paper" else numerology,
        *channel,
        link.modulation.upper().replace("QAM", "-QAM"),
        f"{form} with error {error:g}" if error else f"true {form}",
    ]
    return ", ".join(parts)


def _company(jobs: list[SceneJob]) -> list[str]:
    """What a link's scenes add to it."""
    if not jobs:
        return []
    job = jobs[0]
    parts = [f"{job.transmissions} transmissions"] * (job.transmissions > 1)
    sender: Any
    sender, others = job.scene[0], job.scene[job.transmissions :]
    if met := [other for other in others if other.get("slot") == others[0].get("slot")]:
        other: Any = met[0]
        text = "one other sender" if len(met) == 1 else f"{len(met)} other senders"
        if len(met) == 1:
            if len({each.other_db for each in jobs}) == 1:
                gaps = {_snr(each.scene[job.transmissions]) - each.link.snr_db for each in jobs}
                relative = max(gaps) - min(gaps) < 1e-6
                text += (
                    f" at {max(gaps):+g} dB" if relative else f" at an SNR of {_snr(other):g} dB"
                )
            if other.get("speed_kmh") not in (None, sender.get("speed_kmh")):
                text += f" going {other['speed_kmh']:g} km/h"
            if other.get("subchannel", 0) != sender.get("subchannel", 0):
                text += f" from sub-channel {other.get('subchannel', 0)}"
            if other.get("start_us"):
                text += f" from {other['start_us']:g} µs"
        parts.append(text)
    if radio := sender.get("radio"):
        parts.append(_radio(radio))
    fleet = job.control_words == "fleet"
    return [*parts, "a fleet's control words" if fleet else "real control channels"]


def _radio(radio: Any) -> str:
    fields = {"base": radio} if isinstance(radio, str) else dict(radio)
    base = fields.pop("base")
    changes = " and ".join(f"{name} {value}" for name, value in fields.items())
    name = "radios at 3GPP's limits" if base == "limit" else f"{base} radios"
    return name + f" but for {changes}" * bool(changes)


def _snr(sender: Any) -> float:
    return float(sender["snr_db"])


def _channel(links: list[LinkSettings]) -> list[str]:
    link = links[0]
    parts = [channel_title(link.channel, link.delay_spread_ns)]
    if len({each.dopplers()[0] for each in links}) == 1 and link.channel != "awgn":
        parts.append(motion(link.dopplers()[0][1], link.speed_kmh))
    if link.speed_change is not None:
        parts.append(f"then {motion(link.dopplers()[1][1], link.speed_change.speed_kmh)}")
    if offset := link.medium().frequency_offset:
        parts.append(f"offset {offset:.3g}")
    if len({each.snr_db for each in links}) == 1:
        parts.append(f"{link.snr_db:g} dB")
    return parts
