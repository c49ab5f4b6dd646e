"""Twins are senders with the same pilots. These modules detect them, and separate two."""
