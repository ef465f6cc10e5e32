"""The map of primal-dual methods."""
