"""The experiments of Vlachos and Berberidis's paper, at its settings."""
