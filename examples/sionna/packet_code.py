"""Sionna's 5G LDPC code and an interleaver, with the decoder's soft bits for another pass."""

import torch
from sionna.phy.fec.interleaving import Deinterleaver, RandomInterleaver
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

ITERATIONS = (2, 2, 4, 4, 8)  # between one look at the packets and the next


class PacketCode:
    """One code word to a packet."""

    def __init__(self, packet_bits: int, coded_bits: int, bits_per_symbol: int) -> None:
        self.rate = packet_bits / coded_bits
        self.encoder = LDPC5GEncoder(packet_bits, coded_bits, bits_per_symbol)
        options = {"cn_update": "boxplus", "return_state": True}
        self.decoder = LDPC5GDecoder(self.encoder, **options)
        self.soft_decoder = LDPC5GDecoder(
            self.encoder, hard_out=False, return_infobits=False, **options
        )
        self.interleaver = RandomInterleaver(seed=1)
        self.deinterleaver = Deinterleaver(self.interleaver)

    def encode(self, bits: torch.Tensor) -> torch.Tensor:
        return self.interleaver(self.encoder(bits))

    def decode(self, llr: torch.Tensor, bits: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The indices of the lost packets, and what the code adds to each of their soft bits.

        Decoding takes most of the time, so it stops at a right packet, as a CRC would let it.
        """
        llr = self.deinterleaver(llr).clamp(-self.decoder.llr_max, self.decoder.llr_max)
        lost, state = torch.arange(len(llr)), None
        for iterations in ITERATIONS:
            decided, state = self.decoder(llr[lost], num_iter=iterations, msg_v2c=state)
            wrong = (decided != bits[lost]).flatten(1).any(dim=1)
            lost, state = lost[wrong], state[wrong]
            if not len(lost):
                return lost, llr[lost]
        posterior, _ = self.soft_decoder(llr[lost], num_iter=1, msg_v2c=state)
        return lost, self.interleaver(posterior - llr[lost])
