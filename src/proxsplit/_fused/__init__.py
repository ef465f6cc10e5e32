"""Fused kernels, one to a module."""
