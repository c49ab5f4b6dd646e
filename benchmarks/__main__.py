"""What `make bench` runs. The accuracy tables, soaks and first minute run on their own."""

import importlib.util

from benchmarks.speed import blocks as receiver
from benchmarks.speed import codes, frames, packet_effort, sweeps
from benchmarks.speed.service import load, transport

if __name__ == "__main__":
    frames.main()
    packet_effort.main()
    if importlib.util.find_spec("sionna"):
        codes.main(("speed",))
    sweeps.main()
    receiver.main()
    transport.main(cold=True)
    load.main()
