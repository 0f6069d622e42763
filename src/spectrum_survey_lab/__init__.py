"""Benchmarks, the safety campaign and training: all that measures or makes the product, and never flies."""
