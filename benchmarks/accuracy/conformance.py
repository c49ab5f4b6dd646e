"""3GPP's sidelink demodulation tests, as scenes: TS 38.101-4, 11.1, and TS 36.101, 14.

    python -m benchmarks.accuracy.conformance [PART OF A TEST'S NAME ...]

Each test is run 1 dB below its required SNR, and then in steps of 2 dB further down until it
fails. docs/scenes.md says where the set-up differs from the standards'.
"""

import sys

from iciwin_sim._output import table
from tests.signals.conformance import (
    NO_NOISE_DB,
    TESTS,
    Requirement,
    lte_soft_buffer,
    nr_soft_buffer,
)

# A whole soft buffer test is slow, and a few of its senders need the same SNR.
_SHORTER = {t.name: t for t in (lte_soft_buffer(False, 3), lte_soft_buffer(True, 3))}
_SHORTER["NR soft buffer, 64 senders"] = nr_soft_buffer(8)


def _row(test: Requirement) -> list[str]:
    noiseless, fades = test.snr_db == NO_NOISE_DB, test.scene(0, 0)[0]["channel"] != "awgn"
    packets = round(4 / test.target) if test.of_control else 200 if fades else 75
    tally = test.lost(test.snr_db - 1, packets)
    rate, _, high = tally.per()
    row = [test.name, f"{test.target:.0%}", "no noise" if noiseless else f"{test.snr_db:g}"]
    row.append(f"{tally.packet_errors} of {tally.frames} (under {high:.1%})")
    if noiseless or rate > test.target:
        return [*row, "passes" if rate <= test.target else "under 1"]
    # Without fading a curve is so steep that a few packets place it.
    test, packets = _SHORTER.get(test.name, test), packets // 2 if fades else 3
    passed = 1
    while passed < 15 and test.lost(test.snr_db - passed - 2, packets).per()[0] <= test.target:
        passed += 2
    return [*row, f"{passed} to {passed + 2}"]


def main(words: list[str]) -> int:
    """Print the table. The status is 1 if a test has less than 1 dB to spare."""
    rows = []
    for test in TESTS:
        if not words or any(word in test.name for word in words):
            rows.append(_row(test))
            print(*rows[-1], sep="; ", file=sys.stderr, flush=True)
    print(table(["test", "may lose", "at SNR dB", "lost 1 dB below that", "dB to spare"], rows))
    return int(any(row[-1] == "under 1" for row in rows))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
