"""Read and write PNG, TIFF, JPEG and .npy images, keeping their bit depth, scale and metadata."""

from ._files import Image, read_image, write_image

__all__ = ["Image", "read_image", "write_image"]
