"""Tables of words, and which files of a folder are worth reading."""

import datetime
import zipfile

import openpyxl
import pytest

from daq_service.errors import InputError
from daq_service.storage.formats.file_kinds import why_not_samples
from daq_service.storage.formats.rows import first_words, read_rows

SAMPLES = "t_s\tap_mm\tml_mm\n" + "".join(f"{i / 50}\t-1.5\t2e-1\n" for i in range(50))


def test_a_workbook_gives_the_rows_of_its_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet("Labels")
    for row in ([], ["File", "Subject", "Visit Day"], ["a.c3d", 7, datetime.date(2026, 3, 1)]):
        sheet.append(row)
    sheet.append(["b.c3d", " Mu\u0308ller", 0.1])
    book.save(tmp_path / "labels.xlsx")
    text = "\nFile;Subject;Visit Day\na.c3d;7;2026-03-01\nb.c3d;Müller;0.1"
    (tmp_path / "labels.csv").write_text(text, "cp1252")
    expected = [
        (3, {"file": "a.c3d", "subject": "7", "visit_day": "2026-03-01"}),
        (4, {"file": "b.c3d", "subject": "Müller", "visit_day": "0.1"}),
    ]
    for name, code_page in (("labels.xlsx", False), ("labels.csv", True)):
        found = read_rows(tmp_path / name, ("file", "subject"))
        assert (found.rows, found.code_page) == (expected, code_page)
        assert "visit_day" in first_words(tmp_path / name)
        with pytest.raises(InputError, match=f"{name}: no line names the columns file, age"):
            read_rows(tmp_path / name, ("file", "age"))


def test_an_opendocument_workbook_is_read_with_its_merged_title(tmp_path):
    cell = '<table:table-cell office:value-type="string" office:string-value="{}" {}/>'
    title = cell.format("Labels", 'table:number-columns-spanned="2"')
    rows = [
        title + "<table:covered-table-cell/>",
        cell.format("File", "") + cell.format("Subject", ""),
        cell.format("a.c3d", "") + cell.format("S07", ""),
    ]
    sheet = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "labels.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="A">{sheet}</table:table>')
    found = read_rows(tmp_path / "labels.ods", ("file", "subject"))
    assert found.rows == [(3, {"file": "a.c3d", "subject": "S07"})]


def test_a_workbook_that_is_damaged_or_has_a_stray_cell_is_refused(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active["A1"] = book.active["XFD1048576"] = "file"
    book.save(path)
    with pytest.raises(InputError, match="reaches to cell XFD1048576"):
        read_rows(path, ("file",))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be opened"):
        read_rows(path, ("file",))


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.dat", SAMPLES.encode(), ""),
        ("no suffix", SAMPLES.encode("utf-16"), ""),
        ("broken.csv", b"\0\1\2", ""),
        ("notes.md", b"Subject 1 came at 10 and left at 11.\n", "holds no table of numbers"),
        ("page.html", b"<svg>\n" + b"1 2 3\n" * 50, "holds no table of numbers"),
        ("photo.png", bytes(range(256)), "is not text"),
        ("trial.mat", b"MATLAB 5.0", "is a MATLAB file"),
        ("imu.bin", (b"\x55\x51" + bytes(9) + b"\x55\x52" + bytes(9)) * 99, "is a capture"),
    ],
    ids=range(8),
)
def test_the_content_says_whether_a_file_may_hold_samples(tmp_path, name, content, reason):
    (tmp_path / name).write_bytes(content)
    found = why_not_samples(tmp_path / name)
    assert found.startswith(reason) and bool(found) == bool(reason)
