//! Tests of the way from a table to numbers.
