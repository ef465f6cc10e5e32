"""A PSF as a matrix in text."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from proxsplit import psf
from proxsplit._files.matrix import read_matrix

MATRIX = [[0.5, 0, 2.25], [1, 7.5, 0.125]]


@pytest.fixture
def parse(tmp_path):
    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "psf.csv").write_bytes(text.encode(encoding))
        return read_matrix(tmp_path / "psf.csv").tolist()

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0,2.25\n1,7.5,0.125",
        "0.5, 0, 2.25,\r\n1, 7.5, .125,\r\n",
        "0.5\t0\t2.25\r1\t7.5\t0.125\r",
        "  5e-1   0  2.25D+00\n+1 \t7.5  0.125\n",
        "0,5;0;2,25\n1;7,5;0,125\n",
        "0,5\t0\t2,25\n1\t7,5\t1,25E-01\n",
        "0,5 0 2,25\n1 7,5 0,125\n",
        '"0,5",0,"2,25"\n1,"7,5","0,125"\n',
        "sep=;\n50%;0;225 %\n100%;750%;12,5%\n",
        "0.5 0 2.25;\n1 7.5 0.125;\n",
        "Bead 7; measured, 2024\n\n0.5,0,2.25\n,,\n1,7.5,0.125\n\n",
        "2024-03-05 bead\n0.5 0 2.25\n1 7.5 0.125\n",
        "PSF of bead 7\n0.5 0 2.25\n1 7.5 0.125\n",
        "# 1 2 3\n0.5 0 2.25\n% more\n1 7.5 0.125\n",
        "Title;;;;\n;;;;\n;0,5;0;2,25;\n;1;7,5;0,125;\n",
        "```csv\n0.5,0,2.25\n1,7.5,0.125\n```",
        "a,b,c\n0.5,0,2.25\n1,7.5,0.125\n",
        " \tX0\tX1\tX2\n1\t0.5\t0\t2.25\n2\t1\t7.5\t0.125\n",
        ",0,1,2\n0,0.5,0,2.25\n1,1,7.5,0.125\n",
        "Title\n,0,1,2\n0,0.5,0,2.25\n1,1,7.5,0.125\n",
        "y\\x;-1;0;1\n-0,5;0,5;0;2,25\n0,5;1;7,5;0,125\n",
        '"V1" "V2" "V3"\n"1" 0.5 0 2.25\n"2" 1 7.5 0.125\n',
        "     0    1      2\n0  0.5  0.0  2.250\n1  1.0  7.5  0.125\n",
        "top,0.5,0,2.25\nbottom,1,7.5,0.125\n",
    ],
)
def test_layouts(parse, text):
    assert parse(text) == MATRIX


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
@pytest.mark.parametrize("title", ["", "Größe in µm\n"])
def test_encodings(parse, encoding, title):
    assert parse(title + "0,5;0;2,25\n1;7,5;0,125\n", encoding) == MATRIX


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2,3\n4,5,6\n7,8,9", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("1 2 3\n2 4 6\n3 6 9", [[1, 2, 3], [2, 4, 6], [3, 6, 9]]),
        ("1,2,3\n4,5,6", [[1, 2, 3], [4, 5, 6]]),
        ("0,1,2\n0.1,0.0,0.2", [[0.1, 0, 0.2]]),
        ("0,0.1\n1,0.2\n2,0.3", [[0.1], [0.2], [0.3]]),
        ("1\n2\n1", [[1], [2], [1]]),
        ("1,2\n3,4", [[1, 2], [3, 4]]),
        ("1.234,5;1.000;\u22122", [[1234.5, 1000, -2]]),
        ('"1,234.5","1,000"', [[1234.5, 1000]]),
        ("1\xa0234;1'000;5", [[1234, 1000, 5]]),
        ("1.234,5", [[1.234, 5]]),
        ("1,000;2,500", [[1, 2.5]]),
    ],
)
def test_close_calls(parse, text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12;1,234\n5;6", "line 1: '1,234' may be a decimal.*1,2340 or as 1234"),
        ("12;5\n1.234;6", "line 2: '1.234' may be a decimal"),
        ("410\t2.250", "line 1: '2.250' may be a decimal"),
        (",340,15\n410,2250,1380\n9,295,22", "line 1: value 1 is empty"),
        ("0,5;1\n0.5;1", "line 2: '0.5' and '0,5' on line 1"),
        ("0,25\n0,5\n0,25", "line 1: '0,25' may be one number or two"),
        ("0,1,2\n1,2,1\n2,4,2\n1,2,1", "line 1: the first row, 0 to 2, may be labels"),
        ("1,2,1\n\n2,4\n1,2,1", "line 3: .* is 2 wide where other rows are 3"),
        ("1,2\n2,4,2\n1,2,1", "line 1: .* is 2 wide"),
        ("1,,1\n2,4,2", "line 1: value 2 is empty"),
        ("l,2,1\n2,4,2\n1,2,1", "line 1: 'l' is not a finite number"),
        ("O.5,2\n2,4,2\n1,2,1", "line 1: "),
        ("#DIV/0!,1\n1,1", "line 1: '#DIV/0!'"),
        ("NaN,NaN\n1,1", "line 1: 'NaN'"),
        ("1,1\n1,1e999", "line 2: '1e999'"),
        ("1,2\n1,2\nTotal,4", "line 3: 'Total'"),
        ("only words\n", "no rows of numbers"),
        ("\n \n", "no rows of numbers"),
        ("", "empty"),
        ("0,0\n0,0", "all its values are zero"),
        ("PK\x03\x04\x14\x00\x06\x00", "neither text nor"),
    ],
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "psf.csv").write_text(text)
    with pytest.raises(ValueError, match=rf"psf\.csv: .*{message}"):
        psf.read(tmp_path / "psf.csv")


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", ", "])
@pytest.mark.parametrize("style", ["%.18e", "%.6f", "%g", "%12.5f"])
def test_what_numpy_saves(tmp_path, rng, delimiter, style):
    for shape in rng.integers(1, 8, (10, 2)):
        kernel = rng.random(shape) * 10.0 ** rng.integers(0, 3)
        np.savetxt(tmp_path / "psf.txt", kernel, style, delimiter)
        assert_allclose(psf.read(tmp_path / "psf.txt"), kernel / kernel.sum(), atol=1e-4)


def test_an_index_in_a_later_column_is_not_taken_for_light(tmp_path):
    (tmp_path / "a.csv").write_text("a,b,index\n5,9,0\n7,8,1\n5,9,2\n")
    with pytest.raises(ValueError, match="the column 'index' numbers the rows"):
        read_matrix(tmp_path / "a.csv")
