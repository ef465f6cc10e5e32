"""The normal form of a problem, and its rewriting."""
