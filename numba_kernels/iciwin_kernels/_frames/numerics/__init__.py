"""Linear algebra and FFTs that a kernel can call."""
