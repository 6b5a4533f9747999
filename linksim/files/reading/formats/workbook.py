"""Excel's and LibreOffice's workbooks. A sheet is read by the rules of a CSV file."""

import csv
import io
from collections.abc import Collection, Sequence
from typing import Any, BinaryIO

from linksim.errors import InputError, missing_extra
from linksim.files.reading.formats import table
from linksim.files.reading.formats.table_header import NoHeader
from linksim.files.reading.tree import Node, Other, Struct, struct_of

OLD_SIGNATURE = b"\xd0\xcf\x11\xe0"
"""That of .xls. The newer formats are zip archives."""

# What marks an archive as .xlsx, .xlsb or .ods.
_MEMBERS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")


def is_among(members: Collection[str]) -> bool:
    """Whether a zip archive with these members is a workbook."""
    return any(member in members for member in _MEMBERS)


def contents(file: BinaryIO, arrays: Collection[str]) -> Struct:
    """The one sheet that names the arrays. Of several, each is a struct under its own name."""
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        raise missing_extra("excel", "reading a workbook") from None
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    tables: dict[str, Struct] = {}
    others: dict[str, Node] = {}
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        try:
            tables[name] = table.contents(_as_text(rows), arrays, errors_look_empty=True)
        except NoHeader:
            others[f"sheet {name}"] = Other("without a header that names an array")
        except InputError as error:
            raise InputError(f"sheet {name}, {error}") from None
    if not tables:
        raise NoHeader("no sheet has a header", arrays)
    doubts = [f"sheet {name}, {doubt}" for name, sheet in tables.items() for doubt in sheet.doubts]
    if len(tables) > 1:
        return struct_of({**tables, **others}, doubts)
    (sheet,) = tables.values()
    return struct_of({name: sheet.field(name) for name in sheet.names} | others, doubts)


def _as_text(rows: Sequence[Sequence[Any]]) -> str:
    """One line for each row, so that messages count rows."""
    text = io.StringIO()
    cells = ([" ".join(str(cell).split()) for cell in row] for row in rows)
    csv.writer(text, delimiter=";", lineterminator="\n").writerows(cells)
    return text.getvalue()
