"""Read and write images, keeping their bit depth, scale and metadata."""

from ._files import Image, read_image, write_image
from ._files.acquisition import Channel, Position

__all__ = ["Channel", "Image", "Position", "read_image", "write_image"]
