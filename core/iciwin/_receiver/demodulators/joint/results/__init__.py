"""What an attempt has found, how far that can be trusted, and the warnings."""
