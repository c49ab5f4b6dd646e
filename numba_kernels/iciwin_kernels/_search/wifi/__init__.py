"""802.11p, from its preambles to its bits, and back to the samples that it has added."""
