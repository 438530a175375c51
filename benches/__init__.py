"""Measurements: speed against peers, accuracy, scaling, and the paper's experiments."""
