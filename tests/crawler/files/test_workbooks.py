import zipfile

import pandas as pd
import pytest
import xlsxwriter

from crawler.files.graphs import read_graph
from crawler.files.workbooks import FrameText, workbook_tabs
from storage.errors import InputError


def workbook(path, **tabs):
    with xlsxwriter.Workbook(path) as book:
        for name, cells in tabs.items():
            tab = book.add_worksheet(name)
            for place, row in cells.items():
                tab.write_row(place, row)
            if name == "hidden":
                tab.hide()
    return path


def ods(path, rows):
    space = "urn:oasis:names:tc:opendocument:xmlns"
    names = " ".join(f'xmlns:{each}="{space}:{each}:1.0"' for each in ("office", "table", "text"))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def ods_row(text, rows=1, columns=1):
    return (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell'
        f' table:number-columns-repeated="{columns}" office:value-type="string">'
        f"<text:p>{text}</text:p></table:table-cell></table:table-row>"
    )


def test_cells_are_read_as_they_show_and_by_their_row(tmp_path):
    cells = {"B3": ["007", 7, 0.25, True, 'a "b"\nc']}
    tabs = workbook_tabs(workbook(tmp_path / "named.csv", a=cells, hidden=cells, empty={}))
    assert (list(tabs), tabs["a"][2].strip()) == (["a"], '007\t7\t0.25\tTRUE\t"a ""b""\nc"')
    assert workbook_tabs(ods(tmp_path / "a.ods", ods_row("é", 2, 2))) == {"a": ["é\té"] * 2}


def test_edges_may_come_in_a_workbook(tmp_path):
    cells = {"A1": ["source", "target"], "A2": ["a, b", "c"], "A3": ["c", 1]}
    assert read_graph(workbook(tmp_path / "a.xlsx", a=cells)).names == ["1", "a, b", "c"]
    with pytest.raises(InputError, match="2 tabs"):
        read_graph(workbook(tmp_path / "b.xlsx", a=cells, b=cells))


@pytest.mark.parametrize(
    "write",
    [
        lambda path: workbook(path / "a.xlsx", a={"A1": [1], "XFD1048576": [1]}),
        lambda path: workbook(path / "a.xlsx", a={"A1": [1], "C700000": [1]}),
        lambda path: ods(path / "a.ods", ods_row("a", 10**6, 10**4)),
        lambda path: ods(path / "a.ods", ods_row("a" * 10**6, 1000, 10)),
    ],
)
def test_a_small_file_of_a_huge_workbook_is_refused(tmp_path, write):
    with pytest.raises(InputError, match="over the limit"):
        workbook_tabs(write(tmp_path))


def test_a_damaged_workbook_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(InputError, match="Save it again"):
        workbook_tabs(tmp_path / "a.xlsx")


def test_an_index_is_a_column_unless_it_numbers_the_rows():
    frame = pd.DataFrame({"title": ["a", "b"], "x": [1, None]}, index=[5, 2])
    indexed = frame.set_index("title")
    for each in (frame, indexed, indexed["x"], frame.set_index("title", drop=False)):
        assert FrameText.of(each, "").lines == ["title\tx", "a\t1", "b\t"]
