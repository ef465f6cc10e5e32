"""Finding the blur of a picture from the picture alone."""

from .finding import estimate, find_blur

__all__ = ["estimate", "find_blur"]
