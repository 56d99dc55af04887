"""Benchmark and application problems."""
