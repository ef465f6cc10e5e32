"""The catalogue of monotone operators."""
