"""From an image to OME-XML: the input's own where that still holds, and otherwise a new document."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ... import extras, provenance
from ...acquisition import Channel, Position, positive
from ...image import Image, count
from ...units import METRES, standard
from . import model
from .reading import parse, read_images

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_OBJECTIVE = ("numerical_aperture", "magnification", "immersion_index")
_CALIBRATION = ("resolution", "spacing", "unit", "frame_interval")


def to_xml(image: Image, *, tiff: bool) -> tuple[bytes, set[str]]:
    """Return the XML for an image with `ome_axes`, and the names of the metadata that it keeps.

    In a `tiff` the pages are to follow series by series, and within one in the order of the axes.
    """
    samples = count(image, "S") + (tiff and image.alpha is not None)
    sizes = {f"Size{axis}": str(count(image, axis) * (samples if axis == "C" else 1)) for axis in "XYZCT"}
    original = parse(image._extras.get(extras.OME, ""))
    root = (
        _unqualified(original)
        if _still_holds(original, image, sizes, samples)
        else _new(image, samples, original)
    )
    root.attrib.pop("UUID", None)  # It names the input.
    root.attrib.update(xmlns=model.SCHEMA, Creator=provenance.software())
    order = "".join(dict.fromkeys(axis for axis in image.axes[::-1] + "ZCT" if axis in "XYZCT"))
    planes = count(image, "Z") * count(image, "C") * count(image, "T")
    for number, pixels in enumerate(root.iterfind("Image/Pixels")):
        dtype = model.ome_dtype(image.pixels.dtype).name
        pixels.attrib.update(sizes, DimensionOrder=order, Type=model.PIXEL_TYPES.get(dtype, dtype))
        pixels.attrib.update(SignificantBits=str(image.bit_depth), BigEndian="false")
        pixels.set("Interleaved", str(samples > 1).lower())
        where = {"IFD": str(number * planes), "PlaneCount": str(planes)}
        data = Element("TiffData", where) if tiff else Element("MetadataOnly")
        pixels[:] = [*pixels.iterfind("Channel"), data, *pixels.iterfind("Plane")]
    _remove_annotations(root, model.HISTORY)
    _annotate(root, root.findall("Image"), model.HISTORY, provenance.to_text(image))

    kept = {"channels", "positions", "frame_interval", extras.OME, *extras.AS_TEXT}
    kept |= {"resolution", "spacing"} if standard(image.unit) in METRES else set()
    return ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True), kept


def _still_holds(root: Element, image: Image, sizes: dict[str, str], samples: int) -> bool:
    """Whether the input's XML is sound, of today's schema, and about just the series and optics at hand."""
    found, identities = read_images(root), {element.get("ID") for element in root.iter()} - {None}
    if root.tag != f"{{{model.SCHEMA}}}OME" or len(found) != count(image, "P"):
        return False
    if not all(re.fullmatch(r"\S+:\S+", str(identity)) for identity in identities):
        return False
    if any(not sizes.items() <= pixels.attrib.items() for pixels in root.iterfind("{*}Image/{*}Pixels")):
        return False
    if any(
        own.get("SamplesPerPixel", "1") != str(samples) for own in root.iterfind(".//{*}Pixels/{*}Channel")
    ):
        return False
    for name in (*_CALIBRATION, "channels"):
        values = {fields.get(name) for fields in found}  # Where series differ, the image has no value.
        if values != {getattr(image, name)} and (len(values) == 1 or getattr(image, name)):
            return False
    return [(fields["positions"] or (Position(),))[0] for fields in found] == _positions(image)


def _unqualified(root: Element) -> Element:
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{model.SCHEMA}}}")
    return root


def _positions(image: Image) -> list[Position]:
    return list(image.positions) or [Position()] * count(image, "P")


def _add(parent: Element, tag: str, text: str | None = None, /, **attributes: Any) -> Element:
    """Append an element. An attribute of None is left out, and so is its unit."""
    element = ElementTree.SubElement(parent, tag)
    for name, value in attributes.items():
        if value is not None and attributes[name.removesuffix("Unit")] is not None:
            element.set(name, _NOT_XML.sub("\ufffd", str(value)))
    element.text = text and _NOT_XML.sub("\ufffd", text)
    return element


def _new(image: Image, samples: int, original: Element) -> Element:
    root, channels = Element("OME"), image.channels or (Channel(),) * count(image, "C")
    # OME has one objective for an image. What the channels do not share becomes an annotation of each.
    values = {name: {getattr(channel, name) for channel in channels} for name in _OBJECTIVE}
    shared = {name: positive(found.pop()) for name, found in values.items() if len(found) == 1}
    if has_objective := any(shared.values()):
        lens = {
            "LensNA": shared.get("numerical_aperture"),
            "NominalMagnification": shared.get("magnification"),
        }
        _add(_add(root, "Instrument", ID="Instrument:0"), "Objective", ID="Objective:0", **lens)
    texts = extras.texts(image._extras)
    vendor = texts.pop("Instrument", None)
    description = texts.pop("Description", None)
    for number, position in enumerate(_positions(image)):
        series = _add(root, "Image", ID=f"Image:{number}", Name=position.name)
        if description:
            _add(series, "Description", description)
        if has_objective:
            _add(series, "InstrumentRef", ID="Instrument:0")
            _add(series, "ObjectiveSettings", ID="Objective:0", RefractiveIndex=shared.get("immersion_index"))
        if (position.x, position.y, position.z) != (None, None, None):
            place = {"X": position.x, "Y": position.y, "Z": position.z}
            _add(series, "StageLabel", Name=position.name or "", **place, **{f"{a}Unit": "µm" for a in place})
        pixels = _add(series, "Pixels", ID=f"Pixels:{number}", **_calibration(image))
        for c, channel in enumerate(channels):
            _add(pixels, "Channel", ID=f"Channel:{number}:{c}", SamplesPerPixel=samples, **_optics(channel))
    images = root.findall("Image")
    for c, channel in enumerate(channels):
        rest = {name: getattr(channel, name) for name in (*_OBJECTIVE, "pinhole") if name not in shared}
        rest["modality"] = channel.modality if _optics(channel)["AcquisitionMode"] == "Other" else None
        rest = {name: str(value) for name, value in rest.items() if value is not None}
        _annotate(root, [series.findall("Pixels/Channel")[c] for series in images], model.OPTICS, rest)
    _annotate(root, images, model.TEXT, texts)
    _annotate(root, images, model.ORIGINAL, image._extras.get(extras.OME))
    _annotate(root, images, model.VENDOR, vendor)
    return root


def _calibration(image: Image) -> dict[str, Any]:
    attributes: dict[str, Any] = {"TimeIncrement": positive(image.frame_interval), "TimeIncrementUnit": "s"}
    if (unit := standard(image.unit)) in METRES:
        x, y = (1 / value if value else None for value in image.resolution or (0, 0))
        for axis, size in {"X": x, "Y": y, "Z": image.spacing}.items():
            attributes[f"PhysicalSize{axis}"] = positive(f"{size or 0:.15g}")
            attributes[f"PhysicalSize{axis}Unit"] = "in" if unit == "inch" else unit
    return attributes


def _optics(channel: Channel) -> dict[str, Any]:
    modes = (mode for mode, modality in model.MODALITIES.items() if modality == channel.modality)
    attributes = {"Name": channel.name, "AcquisitionMode": channel.modality and next(modes, "Other")}
    if channel.color:
        attributes["Color"] = str(int.from_bytes(bytes.fromhex(f"{channel.color}FF"), signed=True))
    measures: dict[str, Any] = {
        "EmissionWavelength": (channel.emission, "nm"),
        "ExcitationWavelength": (channel.excitation, "nm"),
        "PinholeSize": (channel.pinhole_size, "µm"),
    }
    for name, (value, unit) in measures.items():
        attributes |= {name: str(value) if positive(value) else None, f"{name}Unit": unit}
    return attributes


def _annotate(
    root: Element, targets: list[Element], namespace: str, value: str | dict[str, str] | None
) -> None:
    """Attach a comment or a map, whose content stays text whatever it looks like."""
    if not value:
        return
    holder = root.find("StructuredAnnotations")
    if holder is None:  # The schema has it last, but for the regions of interest.
        root.insert(len(root) - len(root.findall("ROI")), holder := Element("StructuredAnnotations"))
    taken = {note.get("ID") for note in holder}
    identity = next(name for n in range(len(taken) + 1) if (name := f"Annotation:{n}") not in taken)
    if isinstance(value, str):
        _add(_add(holder, "CommentAnnotation", ID=identity, Namespace=namespace), "Value", value)
    else:
        entries = _add(_add(holder, "MapAnnotation", ID=identity, Namespace=namespace), "Value")
        for key, text in value.items():
            _add(entries, "M", text, K=key)
    for target in targets:
        _add(target, "AnnotationRef", ID=identity)


def _remove_annotations(root: Element, namespace: str) -> None:
    gone = {note.get("ID") for note in root.iterfind(f"StructuredAnnotations/*[@Namespace='{namespace}']")}
    for parent in (*root.iterfind("Image"), *root.iterfind("StructuredAnnotations")):
        parent[:] = [child for child in parent if child.get("ID") not in gone]
