"""The crowd demodulator's loops. Arrays are as the frame's, with a last axis of LANES symbols."""
