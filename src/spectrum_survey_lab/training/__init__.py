"""Data sets and training for the networks. The only package that imports torch or Sionna."""
