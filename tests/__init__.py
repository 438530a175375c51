"""End-to-end tests of the built programs. `make test` builds them first."""
