"""Operators, functions, sets and problems: what users compose."""
