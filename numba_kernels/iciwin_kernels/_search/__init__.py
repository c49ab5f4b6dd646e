"""The loops that find packets in raw samples."""
