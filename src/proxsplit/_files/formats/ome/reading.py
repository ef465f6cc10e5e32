"""From OME-XML to the fields of `Image`."""

import warnings
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ... import extras, provenance
from ...acquisition import IMMERSION, Channel, Position, number, positive
from ...units import METRES, calibration, ratio, standard
from . import model

_NOTHING = Element("")


def parse(xml: str) -> Element:
    """Return the tree, which is empty if the text is not XML."""
    try:
        return ElementTree.fromstring(xml.strip())
    except (ElementTree.ParseError, ValueError, LookupError):
        return _NOTHING


def parse_from(path: object, xml: str | None) -> Element:
    """The same for the XML of a file, whose pixels are of use even if this is damaged."""
    root = parse(xml or "")
    if xml is not None and root is _NOTHING:
        warnings.warn(f"{path}: its OME-XML is damaged, so what that says is not known", stacklevel=1)
    return root


def companion_names(root: Element) -> set[str]:
    """Return the names of the files that hold the planes and the metadata."""
    names = {element.get(key) for element in root.iter() for key in ("FileName", "MetadataFile")}
    return {name for name in names if name}


def read_images(root: Element) -> list[dict[str, Any]]:
    """Return the fields for each image, with `bit_depth` for its significant bits."""
    known = {
        element.get("ID"): element
        for path in ("{*}Instrument", "{*}Instrument/*", "{*}StructuredAnnotations/*")
        for element in root.iterfind(path)
    }
    return [_image(image, known) for image in root.iterfind("{*}Image")]


def _child(parent: Element, name: str) -> Element:
    return next(parent.iterfind("{*}" + name), _NOTHING)


def _measure(element: Element, name: str, unit: str, read: Any = positive) -> float | None:
    """Return an attribute in `unit`, which is also OME's default for it."""
    return read(element.get(name), ratio(element.get(f"{name}Unit", unit), unit))


def _annotation(element: Element, namespace: str, known: dict[Any, Element]) -> Element:
    """Return the value of our annotation of that kind on an element."""
    notes = (known.get(link.get("ID"), _NOTHING) for link in element.iterfind("{*}AnnotationRef"))
    return _child(next((note for note in notes if note.get("Namespace") == namespace), _NOTHING), "Value")


def _entries(value: Element) -> dict[str, str]:
    return {entry.get("K", ""): entry.text or "" for entry in value}


def _image(image: Element, known: dict[Any, Element]) -> dict[str, Any]:
    pixels = _child(image, "Pixels")
    sizes = {axis: standard(pixels.get(f"PhysicalSize{axis}Unit", "µm")) for axis in "XYZ"}
    stated = (own for axis, own in sizes.items() if own in METRES and f"PhysicalSize{axis}" in pixels.attrib)
    unit = next(stated, "µm")
    x, y, z = (positive(pixels.get(f"PhysicalSize{axis}"), ratio(own, unit)) for axis, own in sizes.items())
    objective = _objective(image, known)
    channels = tuple(_channel(element, objective, known) for element in pixels.iterfind("{*}Channel"))
    position = _position(image, pixels)
    texts = _entries(_annotation(image, model.TEXT, known))
    if description := _child(image, "Description").text:
        texts["Description"] = description
    return calibration(x, y, z, unit) | {
        "frame_interval": _measure(pixels, "TimeIncrement", "s"),
        "bit_depth": int(positive(pixels.get("SignificantBits")) or 0),
        "channels": channels if any(channel != Channel() for channel in channels) else (),
        "positions": (position,) if position != Position() else (),
        "_extras": {extras.TEXT: texts} if texts else {},
        "_origin": provenance.from_text(_annotation(image, model.HISTORY, known).text),
    }


def _objective(image: Element, known: dict[Any, Element]) -> dict[str, Any]:
    settings = _child(image, "ObjectiveSettings")
    lens = known.get(settings.get("ID", ""))
    if lens is None:  # Some writers do not link an image to the only objective.
        instrument = known.get(_child(image, "InstrumentRef").get("ID", ""))
        nearby = known.values() if instrument is None else instrument
        lenses = [element for element in nearby if element.tag.endswith("}Objective")]
        lens = lenses[0] if len(lenses) == 1 else _NOTHING
    media = (name.lower() for name in (settings.get("Medium", ""), lens.get("Immersion", "")))
    usual = next((IMMERSION[name] for name in media if name in IMMERSION), None)
    return {
        "numerical_aperture": positive(lens.get("LensNA")),
        "magnification": positive(lens.get("CalibratedMagnification") or lens.get("NominalMagnification")),
        "immersion_index": positive(settings.get("RefractiveIndex")) or usual,
    }


def _channel(element: Element, objective: dict[str, Any], known: dict[Any, Element]) -> Channel:
    ours, mode = _entries(_annotation(element, model.OPTICS, known)), element.get("AcquisitionMode", "Other")
    colour = number(element.get("Color"))  # RGBA in a signed integer
    return Channel(
        name=element.get("Name") or element.get("Fluor"),
        emission=_measure(element, "EmissionWavelength", "nm"),
        excitation=_measure(element, "ExcitationWavelength", "nm"),
        modality=ours.get("modality") if mode == "Other" else model.MODALITIES.get(mode, mode),
        pinhole=positive(ours.get("pinhole")),
        pinhole_size=_measure(element, "PinholeSize", "µm"),
        color=None if colour is None else f"{int(colour) >> 8 & 0xFFFFFF:06X}",
        **{name: positive(ours.get(name)) or value for name, value in objective.items()},
    )


def _position(image: Element, pixels: Element) -> Position:
    label, plane = _child(image, "StageLabel"), _child(pixels, "Plane")
    holder, prefix = (label, "") if label.attrib.keys() & set("XYZ") else (plane, "Position")
    x, y, z = (_measure(holder, prefix + axis, "µm", number) for axis in "XYZ")
    return Position(name=label.get("Name") or image.get("Name"), x=x, y=y, z=z)
