"""Closed convex sets."""
