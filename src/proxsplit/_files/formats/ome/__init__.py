"""OME's data model and its XML, which OME-TIFF and OME-Zarr share. It is no format by itself."""

from .model import ome_axes, ome_dtype
from .reading import companion_names, parse, parse_from, read_images
from .writing import to_xml

__all__ = ["companion_names", "ome_axes", "ome_dtype", "parse", "parse_from", "read_images", "to_xml"]
