"""The loops of the frame receiver. Arrays hold K carriers, in rising frequency."""
