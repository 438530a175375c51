"""Other implementations of our kernels, to time against."""
