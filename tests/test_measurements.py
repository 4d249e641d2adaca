import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skfem_uq as uq

POINTS, VALUES = [[-9, 2.5, 10], [2, 3, 4.25]], [41.5, 1250.75, 38]


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "holes.csv").write_bytes(text.encode(encoding))
    return uq.read_measurements(tmp_path / "holes.csv", **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "x,depth,E\n-9,2,41.5\n2.5,3,1250.75\n10,4.25,38",
        "sep=;\r\nSondages d'été;;\r\nDepth;12,5;\r\n;;\r\nX (m);DEPTH [m];E\r\n"
        "-9;2;41,5\r\n;;\r\n2,5;3;1.250,75\r\n10;4,25;38\r\n",
        'Borehole No.,Depth,Remark,X,E\n,m,,m,MPa\n1,2,"wet,\nsoft",-9,41.5\n'
        '2,3,,2.5,"1,250.75"\n3,4.25,,10,38\nTotal,9.25,,3.5,1330.25\nSource: lab\n',
        "x\tz\tE\t\n-9\t2\t4,15E+01\t\n2,5\t3\t1\xa0250,75\t\nx\tz\tE\t\n10\t4,25\t38\t\n",
        "# x y E\n -9   2  41.5\n# a remark\n2.5 3 1250.75\n10 4.25 38\n",
    ],
    ids=["plain", "continental", "labels and units", "tabs", "spaces"],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    table = read(tmp_path, text, encoding)
    assert_array_equal(table.points, POINTS)
    assert_array_equal(table.values, VALUES)


def test_a_field_honours_the_table(tmp_path):
    table = read(tmp_path, "a;b;ux;uy;Sigma\n0;0;1;2;0\n1;0,5;3;4;0,1\n", coordinates=["B", "A"], values=["ux", "uy"])
    field = uq.GaussianField(uq.covariance.Exponential(0.01), shape=(2,)).condition(*table)
    assert_allclose(field.mean([[0, 0.5], [0, 1]]), [[1, 3 / 1.01], [2, 4 / 1.01]])


def test_columns_by_place_and_a_given_decimal_mark(tmp_path):
    assert read(tmp_path, "1;1,250\n2;7\n", coordinates=0, values=1, decimal=",").values.tolist() == [1.25, 7]
    assert read(tmp_path, "x;E\n1;1,250\n2;7\n", decimal=".").values.tolist() == [1250, 7]


def test_a_depth_can_be_the_value(tmp_path):
    table = read(tmp_path, "x,y,depth\n1,2,3\n", values="Depth")
    assert (table.points.tolist(), table.values.tolist()) == ([[1], [2]], [3])


def test_a_row_with_no_value_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="left out: 3, 4"):
        assert np.shape(read(tmp_path, "x,y,E\n1,1,5\n2,2,\n3,3,#N/A\n").points) == (2, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("PK\x03\x04\0\0", "save the sheet as CSV"),
        ("1,2,3\n4,5,6\n", "no row of headings"),
        ("x;E\n1;1,250\n2;7\n", "line 2 has '1,250'.*decimal="),
        ("x;E\n1;1,25\n2;7.5\n", "mixes decimal commas and points"),
        ("x,E\n1,1,25\n2,7,5\n", "line 2 has 3 cells.*semicolons"),
        ("x,E,nu\n1,2,3\n", "any of the columns 'E', 'nu'"),
        ("x,z,depth,E\n1,2,3,4\n", "'z', 'depth' are the same axis"),
        ("x,y,E\n1,1,5\n,2,6\n", "line 3 has nothing in the column 'x'"),
        ("x,y,E\n1,1,5\n1,2,<0.5\n", "line 3 has '<0.5'"),
        ("x,E,std\n1,5,-1\n", "negative noise"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"holes.csv.*{message}"):
        read(tmp_path, text)
