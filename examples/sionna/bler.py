"""Measure block error rates of Sionna's equalizer and iciwin's, and export them as PER tables."""

import argparse
import csv
import sys
import warnings
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sionna.phy
from coded_link import RECEIVERS, CodedLink
from matplotlib.figure import Figure
from scipy.stats import binomtest

from iciwin import IciwinError
from iciwin_client import Client
from iciwin_sim import write_per_csv, write_per_wilab

BATCH = 20
STYLES = {
    "sionna_true": ("Sionna LMMSE, true channel", "#d55e00", "s-"),
    "iciwin_true": ("iciwin, true channel", "#0072b2", "o-"),
    "sionna_estimated": ("Sionna LMMSE, Sionna's estimate", "#d55e00", "s--"),
    "iciwin_estimated": ("iciwin, Sionna's estimate", "#0072b2", "o--"),
    "iciwin_pilots": ("iciwin, pilots alone", "#009e73", "^--"),
    "iciwin_decoder": ("iciwin, pilots and decoder", "#7b3294", "v--"),
}


@dataclass
class Point:
    """One receiver's count at one SNR."""

    errors: int = 0
    packets: int = 0

    @property
    def bler(self) -> float:
        return self.errors / self.packets

    def interval(self) -> tuple[float, float]:
        """95%. Each packet has a channel of its own, so errors are independent."""
        return tuple(binomtest(self.errors, self.packets).proportion_ci())


Curves = dict[str, dict[float, Point]]


def measure(
    link: CodedLink, receivers: list[str], snrs: list[float], packets: int, enough_errors: int
) -> Curves:
    """Every point sees the same packets and channels, until it has counted enough errors."""
    curves = {name: {snr: Point() for snr in snrs} for name in receivers}
    for done in range(0, packets, BATCH):
        size = min(BATCH, packets - done)
        frames = link.send(size)
        for snr in snrs:
            if running := [name for name in curves if curves[name][snr].errors < enough_errors]:
                for name, errors in link.count_errors(frames, snr, running).items():
                    curves[name][snr].errors += errors
                    curves[name][snr].packets += size
        print(f"\r{done + size} of {packets} packets", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    return curves


def print_table(curves: Curves) -> None:
    print("SNR dB", *(f"{name:>20}" for name in curves))
    for snr in next(iter(curves.values())):
        points = [curve[snr] for curve in curves.values()]
        print(f"{snr:6g}", *(f"{p.bler:.2g} ({p.errors}/{p.packets})".rjust(20) for p in points))


def write_tables(curves: Curves, out: Path, mcs: int, packet_bytes: int) -> None:
    with (out / "bler.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["receiver", "snr_db", "errors", "packets", "bler", "low", "high"])
        for name, curve in curves.items():
            for snr, p in curve.items():
                rates = (f"{rate:.4g}" for rate in (p.bler, *p.interval()))
                table.writerow([name, f"{snr:g}", p.errors, p.packets, *rates])
    for name, curve in curves.items():
        snr, bler = list(curve), [point.bler for point in curve.values()]
        write_per_csv(out / name / "per.csv", snr, bler)
        with warnings.catch_warnings(record=True, action="always") as caught:
            write_per_wilab(
                out / name, snr, bler, technology="nr", mcs=mcs, packet_bytes=packet_bytes
            )
        for warning in caught:
            print(f"warning: {warning.message}", file=sys.stderr)


def plot(curves: Curves, title: str, path: Path) -> None:
    figure = Figure(figsize=(8, 5.2), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        label, color, line = STYLES[name]
        seen = {snr: point for snr, point in curve.items() if point.errors}
        clean = [snr for snr in curve if snr > max(seen, default=-np.inf)]
        if clean:
            label += f" (no errors from {clean[0]:g} dB)"
        fill = color if name.endswith("true") else "white"
        axes.plot(list(seen), [p.bler for p in seen.values()], line, c=color, mfc=fill, label=label)
        low, high = np.reshape([p.interval() for p in seen.values()], (-1, 2)).T
        axes.fill_between(list(seen), low, high, color=color, alpha=0.12, linewidth=0)
    most = max(point.packets for curve in curves.values() for point in curve.values())
    axes.set_ylim(0.3 / most, 1.2)
    axes.set(yscale="log", xlabel="SNR per carrier (dB)", ylabel="Block error rate, 95% interval")
    axes.set_title(title, fontsize=11)
    axes.grid(which="both", alpha=0.25)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    figure.savefig(path, dpi=130)


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default=Path("sionna-bler"), help="folder for the plot and tables")
    add("--speed-kmh", type=float, default=500, help="closing speed (default: 500)")
    add("--mcs", type=int, default=13, help="3 to 28, of NR's first table (default: 13)")
    add("--pilots", choices=["comb", "dmrs"], default="comb", help="on every symbol, or on four")
    add("--receivers", nargs="+", choices=RECEIVERS, default=RECEIVERS, help="default: all")
    add("--snr-db", type=float, nargs="+", help="default: 4 to 16 in steps of 2, 20 and 30")
    add("--packets", type=int, help="the most for one point (default: 1000)")
    add("--errors", type=int, default=50, help="a point stops at this many (default: 50)")
    add("--seed", type=int, default=1)
    add("--url", help="equalize on this service; its token is read from ICIWIN_TOKEN")
    add("--quick", action="store_true", help="three points of ten packets")
    args = parser.parse_args(argv)
    usual = [4, 14, 30] if args.quick else [*range(4, 17, 2), 20, 30]
    args.snr_db = sorted(set(args.snr_db or usual))
    if args.packets is None:
        args.packets = 10 if args.quick else 1000
    if not 3 <= args.mcs <= 28:
        parser.error("--mcs must be from 3 to 28: one LDPC code word covers no lower rate")
    if min(args.packets, args.errors) < 1 or not args.speed_kmh >= 0:
        parser.error("--packets and --errors must be 1 or more, and --speed-kmh 0 or more")
    return args


def main(argv: list[str] | None = None) -> None:
    args = parse_arguments(argv)
    args.out.mkdir(parents=True, exist_ok=True)
    sionna.phy.config.seed = args.seed
    with (
        Client(args.url) if args.url else nullcontext() as client,
        closing(CodedLink(args.speed_kmh, args.mcs, args.pilots, client)) as link,
    ):
        curves = measure(link, args.receivers, args.snr_db, args.packets, args.errors)
    print_table(curves)
    write_tables(curves, args.out, args.mcs, link.packet_bytes)
    title = (
        f"{args.speed_kmh:g} km/h at 5.9 GHz and 15 kHz (ν = {link.doppler:.2f}), TDL-A 100 ns\n"
        f"5G LDPC, MCS {args.mcs} ({link.modulation.upper()}, rate {link.code.rate:.2f}), "
        f"{link.packet_bytes} bytes, {args.pilots} pilots"
    )
    plot(curves, title, args.out / "bler.png")
    print(f"Wrote the plot and the tables to {args.out}")


if __name__ == "__main__":
    try:
        main()
    except (IciwinError, OSError) as error:
        sys.exit(f"bler.py: {error}")
