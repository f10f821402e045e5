import numpy as np
import pytest

from rsdfo2._cli._arrays import read_array


@pytest.fixture
def read(tmp_path):
    def read(content, dimensions):
        path = tmp_path / "numbers.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_array(path, dimensions)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "1.5 -2\n-2 3e0\n",
        "1.5,-2,\r\n,,\r\n-2,3,\r\n",
        '"1.5","−2"\n"−2","3"',
        "1,5;-2\n-2;3\n",
        "[[1.5, -2],\n [-2, 3]]",
        "1.5\t-2\n-2\t3\n".encode("utf-16"),
        "1.5,-2\n-2,3\n".encode("utf-8-sig"),
        "# café; hessian\n1.5 -2\n-2 3\n".encode("cp1252"),
    ],
)
def test_a_matrix_is_read_however_it_was_saved(read, content):
    np.testing.assert_array_equal(read(content, 2), [[1.5, -2], [-2, 3]])


@pytest.mark.parametrize("content", ["1.5,-2,3", "1.5\n-2\n3\n", "[1.5 -2.\n 3.]", "1,5;-2;3"])
def test_a_vector_is_a_row_or_a_column(read, content):
    np.testing.assert_array_equal(read(content, 1), [1.5, -2, 3])


@pytest.mark.parametrize(
    ("content", "dimensions", "cause"),
    [
        ("", 1, "there are none"),
        ("1,5\n2,5\n", 1, "decimal marks"),
        ("1,5\t2,5", 1, "line 1 .* mixes commas"),
        ("1\n#DIV/0!\n3\n", 1, "line 2.*#DIV"),
        ("1\r\n\r\n3\r\n", 1, "blank line"),
        ("1,,3", 1, "empty cell"),
        ("1;;3", 1, "empty cell"),
        ("\ngradient\n1\n", 1, "line 2.*'gradient'"),
        ("1 2\n3\n", 2, "differ in length"),
    ],
)
def test_what_is_ambiguous_is_refused(read, content, dimensions, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, dimensions)
