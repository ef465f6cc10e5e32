"""The parsers that we wrote give the right numbers or one clear line, whatever the text."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from proxsplit._files.formats import ome
from proxsplit._files.formats.tiff.imagej import from_imagej
from proxsplit._files.matrix import read_matrix
from proxsplit._psf.spec import measurements

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))

NUMBERS = [
    "0",
    "1",
    "2",
    "3",
    "-1",
    "0.5",
    "0,5",
    "1.234",
    "1,234",
    "1e999",
    "1e-999",
    "nan",
    "inf",
    "٣",
    "²",
]
CELLS = [*NUMBERS, "", "x", "index", "#N/A", "5%", '"', "'", "−2", "1 000", "1d+2", ".", "\r", "\0", "\ufeff"]


def text_of(words, separators, most):
    pieces = st.tuples(st.sampled_from(words) | st.text(max_size=2), st.sampled_from(separators))
    return st.lists(pieces.map("".join), max_size=most).map("".join)


def assert_clear(error, subject):
    """A parser's own slip would be reported as damage, with the slip as its cause."""
    assert str(error).startswith(subject) and error.__cause__ is None, repr(error.__cause__ or error)


@seeded
@given(
    text_of(CELLS, [",", ";", "\t", " ", "|", "\n", "\n", ""], 20),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_text_is_a_matrix_or_is_refused(tmp_path, text, encoding):
    (path := tmp_path / "a.csv").write_bytes(text.encode(encoding, "replace"))
    try:
        matrix = read_matrix(path)
    except ValueError as error:
        assert_clear(error, f"{path}: ")
    else:
        assert matrix.ndim == 2 and matrix.size and np.isfinite(matrix).all()


@seeded
@given(
    arrays(
        float, array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=4), elements=st.floats(-1e6, 1e6)
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["{:.17e}", '"{:.17e}"']),
    st.sampled_from(["", "Bead seven\n", "# a, b\n\n"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
)
def test_a_matrix_comes_back_from_any_dialect(tmp_path, matrix, marks, form, title, newline, encoding):
    rows = (marks[0].join(form.format(value).replace(".", marks[1]) for value in row) for row in matrix)
    (tmp_path / "a.csv").write_bytes((title + "\n".join(rows)).replace("\n", newline).encode(encoding))
    assert np.array_equal(read_matrix(tmp_path / "a.csv"), matrix)


@seeded
@given(
    st.sampled_from(["gaussian", "disk", "motion", "airy", " Disk ", "blob"]),
    text_of([*NUMBERS, "1e9", "1e-9", "sigma", "size", "radius", "length", "angle"], ["=", ",", "x", ""], 5),
)
def test_any_spec_is_a_psf_or_is_refused(name, parameters):
    try:
        psf = measurements(spec := f"{name}:{parameters}")[0].prepared(None, False)
    except ValueError as error:
        assert_clear(error, spec)
    else:
        assert np.isfinite(psf).all() and psf.sum() == pytest.approx(1)


VALUES = st.sampled_from([*NUMBERS, "", "µm", "nm", "s", "pixel", "1e308", "5e-324"])
OME_KEYS = "PhysicalSizeX PhysicalSizeXUnit PhysicalSizeY PhysicalSizeZ PhysicalSizeZUnit TimeIncrement Color"
OME_KEYS += " TimeIncrementUnit SignificantBits EmissionWavelength EmissionWavelengthUnit PositionX"


def assert_calibrated(fields):
    sizes = [*(fields.get("resolution") or ()), fields.get("spacing"), fields.get("frame_interval")]
    assert all(size is None or 0 < size < np.inf for size in sizes), fields


@seeded
@given(st.dictionaries(st.sampled_from(OME_KEYS.split()), VALUES))
def test_any_value_in_ome_xml_is_a_measure_or_none(values):
    given = " ".join(f'{key}="{value}"' for key, value in values.items())
    xml = f"<OME><Image><Pixels {given}><Channel {given}/><Plane {given}/></Pixels></Image></OME>"
    assert_calibrated(ome.read_images(ome.parse(xml))[0])


@seeded
@given(
    st.dictionaries(
        st.sampled_from(["unit", "yunit", "zunit", "tunit", "spacing", "finterval"]), VALUES | st.floats()
    )
)
def test_any_value_in_imagejs_header_is_a_measure_or_none(values):
    assert_calibrated(from_imagej(values, (2.0, 2.0)))
