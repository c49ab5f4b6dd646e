"""Whether speed has cost lone packets any sensitivity."""
