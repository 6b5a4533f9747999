"""Plain HDF5, Octave's text and workbooks."""

import io
import sys
import zipfile

import h5py
import numpy as np
import pytest
from channel_samples import assert_same, csv_rows, draw, read, refusal, sample, save

from linksim import InputWarning
from linksim.files.reading import formats, paths

pytestmark = pytest.mark.filterwarnings("error")
MANY = sample()
OCTAVE = """# Created by Octave 9.2.0
# name: lab
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: who
# type: string
# elements: 1
# length: 2
me

# name: runs
# type: struct
# ndims: 2
 1 2
# length: 1
# name: x
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: scalar
7

# name: <cell-element>
# type: complex scalar
(1,-2)

# name: eye
# type: diagonal matrix
# rows: 2
# columns: 3
1
2

# name: thin
# type: sparse complex matrix
# nnz: 1
# rows: 2
# columns: 2
1 2 (0,3)

# name: whole
# type: global int16 matrix
# ndims: 2
 2 2
  1
  2
  3
  4

"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab"


@pytest.mark.parametrize("parts", [("r", "i"), ("real", "imag"), ("im", "re")])
def test_plain_hdf5(path, parts):
    with h5py.File(path, "w") as file:
        file["note"], file["nothing"] = "text", h5py.Empty("f")
        for name, values in MANY.items():
            record = np.empty(values.shape, [(part, float) for part in parts])
            record[max(parts)], record[min(parts)] = values.real, values.imag
            file[f"site/{name}"] = record
    assert_same(read(path), MANY)


def test_octaves_hdf5_has_its_axes_reversed(path):
    square = sample(5, 2, 2)
    with h5py.File(path, "w") as file:
        for name, values in square.items():
            file[f"{name}/type"], file[f"{name}/value"] = np.bytes_("complex matrix"), values.T
            file[name].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert_same(read(path), square)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lab.runs.x", [7, 1 - 2j]),
        ("eye", [[1, 0, 0], [0, 2, 0]]),
        ("thin", [[0, 3j], [0, 0]]),
        ("whole", [[1, 3], [2, 4]]),
    ],
)
def test_octaves_text(path, name, values):
    path.write_text(OCTAVE)
    with formats.opened(str(path), []) as contents:
        assert list(contents.names) == ["lab", "eye", "thin", "whole"]
        loaded = paths.found_at(contents, paths.parse(name), name).array.load()
    np.testing.assert_array_equal(loaded.squeeze(), values)


@pytest.mark.parametrize("end", ["# name: <cell-element>\n# type: complex", "-2)", "  4\n"])
def test_octaves_text_cut_off(path, end):
    path.write_text(OCTAVE[: OCTAVE.index(end)])
    names = dict.fromkeys(MANY, "whole(1,1)")
    assert "cut off" in refusal(path, names=names)


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    pytest.importorskip("python_calamine")
    book.active.append(["Notes on the campaign"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_like_a_csv_file(path):
    rows = [["Roof, day 1"], [], *csv_rows(MANY)]
    assert_same(read(workbook(path, roof=rows)), MANY)
    rows[4][1] = "#DIV/0!"
    assert "sheet roof, line 5: h0c is" in refusal(workbook(path, roof=rows))
    assert "no sheet has a header" in refusal(workbook(path))


def test_a_workbook_with_merged_titles_and_numbers(path):
    rounded = {name: x.round(6) for name, x in MANY.items()}
    titles, *rows = csv_rows(rounded, lambda z: (z.real, z.imag))
    header = [[cell for title in titles for cell in (title, None)], ["re", "im"] * len(titles)]
    assert_same(read(workbook(path, a=header + [sum(row, ()) for row in rows])), rounded)


@pytest.mark.parametrize("row", [2, 4, 7])
def test_a_row_of_errors_is_named_wherever_it_is(path, row):
    rows = csv_rows(MANY)
    rows.insert(row - 1, ["#DIV/0!"] * len(rows[0]))
    with pytest.warns(InputWarning, match=f"sheet a, skipped row {row}, .* errors"):
        assert_same(read(workbook(path, a=rows)), MANY)


def test_a_far_cell_is_refused_only_if_it_holds_something(path):
    workbook(path, a=csv_rows(MANY))
    book = pytest.importorskip("openpyxl").load_workbook(io.BytesIO(path.read_bytes()))
    book["a"]["XFD1048576"].number_format = "0.0"
    book.save(path)
    assert_same(read(path), MANY)
    book["a"]["XFD1048576"] = "x"
    book.save(path)
    assert "row 1,048,576 and column 16,384" in refusal(path)


def libreoffice(path, last_cell):
    """MANY, and then formatted empty rows and columns up to a last cell, as LibreOffice saves."""
    pytest.importorskip("python_calamine")
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    gap = '<table:table-cell table:number-columns-repeated="16000"/>'
    rows = ["".join(map(cell.format, row)) for row in csv_rows(MANY)]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    body += f'<table:table-row table:number-rows-repeated="5000">{gap}</table:table-row>'
    if last_cell:
        body += f"<table:table-row>{gap}{cell.format(last_cell)}</table:table-row>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_a_far_cell_in_libreoffices_format(path):
    assert_same(read(libreoffice(path, None)), MANY)
    assert "row 5,007 and column 16,001" in refusal(libreoffice(path, "x"))


def test_two_sheets_need_a_choice(path):
    workbook(path, indoor=csv_rows(sample(2)), outdoor=csv_rows(MANY))
    assert "indoor.h0 or outdoor.h0" in refusal(path)
    assert_same(read(path, names={"h0": "outdoor.h0"}), MANY)


def test_a_missing_library_is_named(path, monkeypatch):
    workbook(path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert 'pip install ".[excel]"' in refusal(path)


@pytest.mark.parametrize("error", [MemoryError(), OSError("Can't read (memory allocation failed)")])
def test_a_lack_of_memory_is_not_called_damage(path, monkeypatch, error):
    def fail(*_, **__):
        raise error

    save(path, draw(MANY), "npz")
    monkeypatch.setattr(np.lib.format, "read_array", fail)
    assert "not enough memory" in refusal(path)
    assert "damaged" not in refusal(path)
