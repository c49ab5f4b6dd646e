#!/usr/bin/env python3
"""A GNU Radio flowgraph that publishes a radio's samples for `iciwin decode`.

Run it with the Python that has GNU Radio, and then listen:

    python3 to_iciwin.py --uhd "" --frequency 5.9e9 --rate 10e6
    iciwin decode tcp://127.0.0.1:5555 --standard 802.11p --sample-rate 10e6

Without a radio, `--file drive.cf32` loops a recording in real time.
"""

import argparse
import signal
import time

from gnuradio import blocks, gr, zeromq


def usrp(args):
    from gnuradio import uhd

    source = uhd.usrp_source(args.uhd, uhd.stream_args(cpu_format="fc32", channels=[0]))
    source.set_samp_rate(args.rate)
    source.set_center_freq(args.frequency)
    source.set_normalized_gain(args.gain)
    source.set_time_now(uhd.time_spec(time.time()))  # so that rx_time is the date
    return [source]


def replay(args):
    size = gr.sizeof_gr_complex
    return [blocks.file_source(size, args.file, True), blocks.throttle(size, args.rate)]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--uhd", metavar="ARGS", help="a USRP's address; empty for the first one")
    source.add_argument("--file", help="complex samples in single precision")
    parser.add_argument("--rate", type=float, default=10e6)
    parser.add_argument("--frequency", type=float, default=5.9e9)
    parser.add_argument("--gain", type=float, default=0.6, help="from 0 to 1")
    parser.add_argument("--address", default="tcp://127.0.0.1:5555")
    args = parser.parse_args()

    sink = zeromq.pub_sink(gr.sizeof_gr_complex, 1, args.address, 100, pass_tags=True)
    graph = gr.top_block()
    graph.connect(*(replay(args) if args.file else usrp(args)), sink)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: graph.stop())
    graph.start()
    graph.wait()


if __name__ == "__main__":
    main()
