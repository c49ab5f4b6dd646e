"""A pair of NR tables, beside release 842e503: python -m benchmarks.speed.tables [its FLAGS]

The pair is the curves of `conventional` and iciwin on one link, at the command's usual effort.
Times are the CPU time of the whole command on one thread, with its kernels compiled. Run it from a
git checkout, or give `--release` a folder with that release's source.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.baselines.release import ROOT, checked_out, environment
from iciwin_sim import PerTable
from iciwin_sim._tables.reading import read

RELEASE, TARGET = "842e503", 4
LINK = "--standard nr_sidelink --mcs 13 --packet-bytes 350 --resource-blocks 20 --dmrs-symbols 4"
LINK += " --speed-kmh 280 --workers 1"
MAIN = "import sys; from iciwin_cli._main import main; sys.exit(main())"


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(source, out, flags):
    command = [sys.executable, "-c", MAIN, "tables", *LINK.split(), *flags, "--out", out]
    began = cpu_seconds()
    run = subprocess.run(
        command, env=environment(source), cwd=out.parent, capture_output=True, text=True
    )
    if run.returncode:
        sys.exit(run.stderr)
    return cpu_seconds() - began


def crossings(table, receiver):
    curve = PerTable(table).nearest(receiver=receiver)
    sinr_db = [tenths / 10 for tenths in range(-200, 401)]
    found = (next((x for x in sinr_db if curve.at(x) <= per), "never") for per in (0.1, 0.01))
    return ", ".join(map(str, found))


def main(release=None, flags=()):
    print("| | CPU seconds | Packets in the table | dB at PER 0.1, 0.01: conventional | iciwin |")
    print("|---|---|---|---|---|", flush=True)
    seconds = []
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, release = Path(name), release or stack.enter_context(checked_out(RELEASE))
        for label, source in ((RELEASE, release.resolve()), ("now", ROOT)):
            timed(source, folder / f"compile-{label}", [*flags, "--max-packets", "2"])
            seconds.append(timed(source, folder / label, flags))
            table = folder / label / "per-table.csv"
            packets = sum(int(r["packets"]) for rows in read(table).curves.values() for r in rows)
            both = " | ".join(crossings(table, each) for each in ("conventional", "default"))
            print(f"| {label} | {seconds[-1]:.1f} | {packets} | {both} |", flush=True)
    print(f"\n{seconds[0] / seconds[1]:.1f}× faster; the target is {TARGET}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--release", type=Path, metavar="DIR")
    known, others = parser.parse_known_args()
    main(known.release, others)
