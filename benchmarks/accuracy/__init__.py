"""Error rates and information, against the usual receivers."""
