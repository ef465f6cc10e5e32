"""The catalogue of functions."""
