"""The map of ADMM."""
