"""Each code beside Sionna's decoder for it, and words in noise. Importing this needs Sionna."""

from typing import Any, NamedTuple

import numpy as np
import torch
from sionna.phy.fec import conv, ldpc, turbo

from iciwin._standards.codes import Code, Convolutional, Ldpc, Turbo
from iciwin._standards.codes.ldpc import ITERATIONS as LDPC_ITERATIONS
from iciwin._standards.codes.turbo import ITERATIONS as TURBO_ITERATIONS
from iciwin._standards.codes.turbo import streams


class Pair(NamedTuple):
    """A code, and Sionna's decoder for it.

    It takes the word's bits `theirs`, in that order, and returns the bits `message`.
    """

    name: str
    code: Code
    decoder: Any
    theirs: Any
    message: Any
    batch: int


def ldpc_pair(payload: int, coded: int, iterations: int = LDPC_ITERATIONS) -> Pair:
    code = Ldpc(payload, payload / coded, coded, 1)
    checked = payload + (16 if payload <= 3824 else 24)
    encoder = ldpc.LDPC5GEncoder(checked, coded, device="cpu")
    decoder = ldpc.LDPC5GDecoder(encoder, num_iter=iterations, device="cpu")
    name = f"LDPC, {payload} in {coded}"
    name += f", Sionna with {iterations} iterations" * (iterations != LDPC_ITERATIONS)
    return Pair(name, code, decoder, code.sent, np.arange(checked), 25)


def turbo_pair(payload: int, coded: int) -> Pair:
    encoder = turbo.TurboEncoder(constraint_length=4, terminate=True, device="cpu")
    decoder = turbo.TurboDecoder(encoder, num_iter=TURBO_ITERATIONS, device="cpu")
    places = streams(payload + 24)
    name = f"Turbo, {payload} in {coded}"
    return Pair(name, Turbo(payload, coded, 1), decoder, places.ravel(), places[:-4, 0], 2000)


def convolutional_pair(packet_bytes: int, numerator: int) -> Pair:
    code = Convolutional(packet_bytes, 1, numerator)
    encoder = conv.ConvEncoder(("1011011", "1111001"), terminate=True, device="cpu")
    decoder = torch.nn.Sequential(conv.ViterbiDecoder(encoder=encoder, device="cpu"), encoder)
    bits = np.arange(2 * (8 * packet_bytes + 22))
    name = f"Convolutional, {8 * packet_bytes} at {numerator}/{numerator + 1}"
    return Pair(name, code, decoder, bits, bits, 500)


def transmit(code: Code, snr_db: float, count: int) -> tuple[Any, Any, Any]:
    """Payloads, words and their soft bits, as QPSK at this SNR. Every call has the same noise."""
    rng, snr = np.random.default_rng(0), 10 ** (snr_db / 10)
    payloads = rng.integers(2, size=(count, code.payload_bits), dtype=np.uint8)
    words = np.stack([code.encode(payload, rng) for payload in payloads])
    heard = 2 * snr * (1 - 2.0 * words[:, code.sent])
    heard += 2 * snr**0.5 * rng.standard_normal(heard.shape)
    beliefs = [np.bincount(code.sent, row, code.word_bits) for row in heard]
    return payloads, words, np.array(beliefs, np.float32)


def our_losses(code: Code, payloads: Any, beliefs: Any) -> int:
    results = (code.decode(row.copy(), False) for row in beliefs)
    return sum(
        not (ok and np.array_equal(got, sent))
        for (got, ok), sent in zip(results, payloads, strict=True)
    )


def their_losses(pair: Pair, words: Any, beliefs: Any) -> int:
    logits = torch.tensor(-beliefs[:, pair.theirs])  # Sionna's are log P(1)/P(0)
    with torch.no_grad():
        decided = torch.cat([pair.decoder(part) for part in logits.split(pair.batch)]).numpy()
    return int((decided != words[:, pair.message]).any(axis=1).sum())
