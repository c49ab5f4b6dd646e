"""The loops that separate two senders with the same pilots."""
