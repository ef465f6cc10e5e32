"""Image files: one module a format, and the guards that all of them share."""

from .atomic import CheckedFile, atomic_write, check_writable, remove_unfinished
from .image import Image
from .limits import MAX_SAMPLES, available_memory, check_memory, check_size
from .reading import Header, read_header, read_image
from .writing import check_output, write_image

__all__ = [
    "MAX_SAMPLES",
    "CheckedFile",
    "Header",
    "Image",
    "atomic_write",
    "available_memory",
    "check_memory",
    "check_output",
    "check_size",
    "check_writable",
    "read_header",
    "read_image",
    "remove_unfinished",
    "write_image",
]
