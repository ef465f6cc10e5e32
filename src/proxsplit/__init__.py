"""Operator splitting on a compiled core."""
