"""Window design: from taps to a window and the band that it leaves."""
