"""Finding the blur of a picture from the picture alone."""

from .finding import estimate, find_blur
from .refining import refined, warn_of_contradiction

__all__ = ["estimate", "find_blur", "refined", "warn_of_contradiction"]
