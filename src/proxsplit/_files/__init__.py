"""Image files: one module a format, and the guards that all of them share."""

from .atomic import atomic_write, check_writable
from .image import Image
from .limits import available_memory, check_memory
from .reading import Header, read_header, read_image
from .writing import check_output, write_image

__all__ = [
    "Header",
    "Image",
    "atomic_write",
    "available_memory",
    "check_memory",
    "check_output",
    "check_writable",
    "read_header",
    "read_image",
    "write_image",
]
