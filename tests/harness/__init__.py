"""What the tests and the benchmarks share: ways to run the program, and problems to run it on."""
