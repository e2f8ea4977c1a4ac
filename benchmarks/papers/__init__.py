"""The experiments of the five source papers, on any judged collections.

Run ``python -m benchmarks.papers --help``. docs/papers.md holds the results.
"""
