"""A sweep from start to end: plan, resume, run, keep, report."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from iciwin._contract import ConfigError, shown
from iciwin_sim._sweep import pools
from iciwin_sim._sweep.checkpoint import Checkpoint, Counts
from iciwin_sim._sweep.reports import Point, points_of, title, write
from iciwin_sim._sweep.scenarios import plan
from iciwin_sim._sweep.schedule import Progress, drive

_SAVE_SECONDS = 2


class Sweep:
    """A checked scenario, with whatever the checkpoint in `out` already holds of it."""

    def __init__(self, fields: Mapping[str, Any], out: Path | None, fresh: bool) -> None:
        self.scenario = plan(fields)
        self.title = title(self.scenario)
        self._out = out
        self._checkpoint = Checkpoint(out and out / "checkpoint.json")
        find = Counts.none if fresh else self._checkpoint.find
        self._points = [Progress(self.scenario, find(job)) for job in self.scenario.jobs]

    @property
    def finished(self) -> int:
        """How many of the scenario's jobs are finished."""
        return sum(point.finished for point in self._points)

    @property
    def frames(self) -> list[int]:
        """How many frames each job has counted so far."""
        return [point.counts.runs * point.counts.job.frames for point in self._points]

    def points(self) -> list[Point]:
        """The finished points."""
        labelled = zip(self._points, self.scenario.labels, strict=True)
        done = [(point.counts, label) for point, label in labelled if point.finished]
        return [row for counts, label in done for row in points_of(counts, label)]

    def run(
        self,
        *,
        url: str | None,
        scheduler: str | None,
        workers: int | None,
        progress: bool,
        reports: bool = True,
        watch: Callable[[], None] = lambda: None,
    ) -> None:
        """Finish the sweep. However that ends, the counts are kept and any `reports` written.

        `watch` is called at least twice a second meanwhile.
        """
        pool = open_pool(url, scheduler, workers, progress)
        if self._out is not None:
            self._out.mkdir(parents=True, exist_ok=True)
        try:
            if self.finished < len(self._points):
                with pool as opened:
                    self._drive(opened, progress, watch)
        finally:
            self._save()
            if reports and self._out is not None and self.finished:
                write(self._out, self.points(), self.scenario)

    def _save(self) -> None:
        self._checkpoint.save([point.counts for point in self._points if point.counts.runs])

    def _drive(self, pool: pools.Pool, progress: bool, watch: Callable[[], None]) -> None:
        from tqdm import tqdm

        saved_at, saved = time.monotonic(), self.finished
        with tqdm(
            total=len(self._points),
            initial=sum(point.fraction for point in self._points),
            bar_format="{l_bar}{bar}| {elapsed}{postfix}",
            disable=None if progress else True,
            leave=False,
        ) as bar:
            for _ in drive(self._points, pool):
                watch()
                bar.n = sum(point.fraction for point in self._points)
                bar.set_postfix_str(f"{self.finished} of {len(self._points)} points")
                if self.finished > saved or time.monotonic() > saved_at + _SAVE_SECONDS:
                    self._save()
                    saved_at, saved = time.monotonic(), self.finished


def open_pool(
    url: str | None, scheduler: str | None, workers: int | None, progress: bool
) -> AbstractContextManager[pools.Pool]:
    """Threads here, or a Dask cluster. Nothing starts until it is entered."""
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise ConfigError(f"workers: got {shown(workers)}, expected 1 or more", field="workers")
    if scheduler is None:
        return pools.local_pool(workers or pools.cores(), url)
    if workers is not None:
        raise ConfigError("workers: with a scheduler, the cluster decides", field="workers")
    return pools.dask_pool(
        scheduler, url, lambda note: print(note, file=sys.stderr) if progress else None
    )


def sweep(
    *,
    out: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    url: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    **scenario: Any,
) -> list[Point]:
    """Measure the error rates of several receivers on the same channel draws.

    One seed gives the same counts wherever the work is done.

    Args:
        out: A folder for `sweep.csv`, `ser.png`, `ber.png`, `checkpoint.json` and, with a
            `standard`, `per.png`. A sweep resumes from the checkpoint that it finds there.
        fresh: Start from nothing, whatever the checkpoint holds.
        url: Use the receivers of the service there.
        scheduler: The address of a Dask scheduler, whose workers have iciwin installed.
        workers: Threads, without a scheduler. Default: one for each core.
        progress: Show a progress bar, if standard error is a terminal.
        **scenario: Link's fields, where `snr_db`, and `speed_kmh` or `doppler`, may be lists,
            `frame_length` defaults to 14 and `preset` to `paper`; and those below.

    Keyword Args:
        receivers: Names out of `one_tap`, `paper`, `banded`, `mmse`, `iterative` and `default`;
            or a mapping from your own names to one of those, or to the Config fields `window`,
            `equalizer`, `band`, `delay_range` and `estimate_error_variance`.
        band: For the receivers that name none.
        channel_form: What the receivers are given: `taps` (default) or `response`.
        errors: A point ends once each receiver has so many symbol errors (default 200), in at
            least 30 frames,
        max_blocks: or with the run that reaches so many blocks (default 2²² / fft_size).
        run_length: Blocks counted in one run. Each run starts the receivers cold.
        warm_up: Blocks at the start of a run that only train the window. Default 28.

    With a `standard`, the link is coded, its frames decide the numerology, and packets are counted:

    Keyword Args:
        standard: `nr_sidelink`, `lte_v2x` or `802.11p`. It, `mcs` and `packet_bytes` may be lists.
        mcs, packet_bytes, resource_blocks, dmrs_symbols, spacing_khz, fft_size: As the standard's
            own function takes them. `fft_size` defaults to the smallest that holds the frame.
        frame_options: A mapping of that function's other arguments.
        antennas: At the receiver. Default 1. `snr_db` holds for each.
        antenna_correlation: Of the fading at any two of them, from 0 (the default) to 1.
        timing_offset_ns: How late the signal comes.
        links: A mapping from your own labels to fields that replace the link's, to compare links.
        receivers: Out of `conventional` and `default` (the default), `irc`, `irc_sic`,
            `decoder_loop` and `true_channel`; or a mapping as above, whose fields may include
            `receiver`, one of those names, and `max_doppler`.
        errors: A point ends once each receiver has lost so many packets (default 100),
        max_packets: or with the run that reaches so many (default 1,000).
        run_length, warm_up: In packets: 50 and 4.
        effort: With `on_demand`, iciwin first tries each packet from its pilots alone. That is
            faster, but the errors before decoding are then those of the last try. Default `full`.

    Any of these makes the sweep one of scenes, in which the control channels must be read too:

    Keyword Args:
        other_db: Another sender's power over that of the packet. It may be a list. `irc` then
            joins the default receivers.
        other_overlap: The share of the packet's sub-channels, or in 802.11p of its time, that the
            other covers. Default 1.
        other_speed_kmh: Its closing speed. Default: the same.
        control_words, radio: As in `iciwin.scenes`, unless they are `drawn` and `ideal`.
        others: Or a list of other senders, each a mapping of a scene's keywords, `overlap`, and
            `relative_db`, which adds to `other_db`. What it leaves out is as for the packet.
        transmissions, retransmission_gap: Each packet is sent so often (default 1), so many slots
            apart (default 4).
        layers: 2 sends NR's packet on two layers, which share the power.
        real_control: True asks for scenes where nothing else does.

    Returns:
        A Point for each link, speed, SNR and receiver, in that order.

    >>> one_tap, default = sweep(preset="paper", snr_db=20, receivers=["one_tap", "default"])
    >>> default.ser_high < one_tap.ser_low
    True
    """
    work = Sweep(scenario, None if out is None else Path(out), fresh)
    if work.scenario.warning:
        warnings.warn(work.scenario.warning, stacklevel=2)
    work.run(url=url, scheduler=scheduler, workers=workers, progress=progress)
    return work.points()
