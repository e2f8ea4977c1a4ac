"""Measurements of skrank, each run as ``python -m benchmarks.NAME``."""
