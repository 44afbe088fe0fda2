"""Benchmarks. `make bench` runs them all; docs/internals/performance.md gives the method."""
