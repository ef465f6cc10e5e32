"""Recursions on plain arrays, which the algebra and the methods share."""
