"""The packet receiver's first tries: the Wiener filter, and the search for control.

Signals come in double precision and of any size. A kernel brings them to about unit power, and
computes in single precision, with neighbouring carriers in the lanes.
"""
