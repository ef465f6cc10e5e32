"""The generic maps that methods are made of."""
