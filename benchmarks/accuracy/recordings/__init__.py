"""How well packets are found in raw samples."""
