"""Deblurring, point-spread functions and image files."""
