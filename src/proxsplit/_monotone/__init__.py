"""Monotone operators, given by their values or by their resolvents."""
