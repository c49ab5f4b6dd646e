"""802.11p: finds its bursts, receives them, and takes them out."""
