//! Weighted one-dimensional Gauss transforms.
