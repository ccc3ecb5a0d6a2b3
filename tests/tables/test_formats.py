"""Every ordinary way to save a table gives the same cells."""

import gzip

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from darls_common._errors import InputError
from darls_local._tables import open_table
from darls_local._tables.readers import delimited
from tests.tables.sample import contents, mixed_table, written

FRAME = mixed_table(0, 400)
FRAME.loc[[0, 50], "weight"] = np.nan
FRAME.loc[7, "city"] = np.nan
EXPECTED = {
    name: [
        None if pd.isna(cell) else cell.lower() if isinstance(cell, str) else cell for cell in col
    ]
    for name, col in FRAME.items()
}


def text(frame=FRAME, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def padded(cell):
    return cell if pd.isna(cell) else f"  {cell}\xa0".upper()


TEXTS = {
    "plain": text(),
    "windows line ends": text(lineterminator="\r\n"),
    "old mac line ends": text(lineterminator="\r"),
    "tabs": text(sep="\t"),
    "bars": text(sep="|"),
    "blanks": text(sep=" ", na_rep="NA"),
    "aligned blanks": text(sep=" ", na_rep="NA").replace("0 ", "0    "),
    "blanks and decimal commas": text(sep=" ", na_rep="NA", decimal=","),
    "blanks under a title": "Export of the third ward's table for the study\n"
    + text(sep=" ", na_rep="NA"),
    "numpy's header": "# " + text(),
    "numpy's header with blanks": "# " + text(sep=" ", na_rep="NA"),
    "two files joined": text(FRAME[:350]) + text(FRAME[350:]),
    "semicolons": text(sep=";"),
    "decimal commas": text(sep=";", decimal=","),
    "quoted decimal commas": text(decimal=","),
    "all quoted": text(quoting=1),
    "blank after commas": text().replace(",", ", "),
    "padded capitals": text(FRAME.map(padded).rename(columns=padded)),
    "title": "Export of ward 3\nPrinted on 2024-01-31, page 1\n\n" + text(),
    "title in a grid": "Export of ward 3,,,,,,,\n,,,,,,,\n" + text(),
    "excel's separator line": "sep=;\n" + text(sep=";"),
    "empty rows": text().replace("\n6", "\n\n,,,,,,,\n6") + "\n\n",
    "footnote": text() + "\nSource: the ward's register\n",
    "totals": text()
    + text(FRAME.sum(numeric_only=True).reindex(FRAME.columns).to_frame().T, header=False),
    "pandas index": text(index=True),
    "index read back": text(index=True, index_label="Unnamed: 0"),
    "R's row names": text(index=True, index_label=False),
    "trailing separator": text().replace("\n", ",\n"),
    "accountants' minus": text(
        FRAME.assign(change=FRAME.change.map(lambda x: f"({-x})" if x < 0 else x))
    ),
    **{f"{mark} for missing": text(na_rep=mark) for mark in ("NA", "N/A", "?", ".", "NULL", " ")},
}


@pytest.fixture(params=["small", "large"])
def either_reader(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(tmp_path, form):
    assert contents(written(tmp_path / "site.csv", TEXTS[form])) == EXPECTED


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert contents(written(tmp_path / "site.csv", text(), encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["東京都の病院", "おおさか", "ナゴヤ"]),
    ],
)
def test_other_code_pages(tmp_path, encoding, labels):
    frame = FRAME.assign(city=np.resize(labels, len(FRAME)))
    assert contents(written(tmp_path / "site.csv", text(frame), encoding)) == contents(frame)


def test_a_declared_code_page_is_used(tmp_path):
    frame = FRAME.assign(city=np.resize(["Łódź", "Gdańsk"], len(FRAME)))
    config = written(tmp_path / "site.toml", 'encoding = "cp1250"')
    assert contents(written(tmp_path / "a.csv", text(frame), "cp1250"), config) == contents(frame)


def write_titled_workbook(path):
    with pd.ExcelWriter(path) as workbook:
        pd.DataFrame({"notes": ["final", "anonymised"]}).to_excel(workbook, sheet_name="Cover")
        FRAME.to_excel(workbook, startrow=3, startcol=1, index=False)
        workbook.sheets["Sheet1"]["A1"] = "Export of ward 3"


WRITERS = {
    "site.csv.gz": lambda path: path.write_bytes(gzip.compress(text().encode())),
    "site.parquet": FRAME.to_parquet,
    "categories.parquet": FRAME.astype({"city": "category", "stage": "category"}).to_parquet,
    "site.xlsx": FRAME.to_excel,
    "titled.xlsx": write_titled_workbook,
    "site.dta": lambda path: pyreadstat.write_dta(FRAME, str(path)),
    "site.sav": lambda path: pyreadstat.write_sav(FRAME, str(path)),
    "site.xpt": lambda path: pyreadstat.write_xport(FRAME, str(path)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_binary_formats(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert contents(tmp_path / name) == EXPECTED


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        FRAME.astype("category"),
        pl.from_pandas(FRAME),
    ],
    ids=["pandas", "nullable", "objects", "categories", "polars"],
)
def test_frames(frame):
    assert contents(frame) == EXPECTED


def test_a_headerless_file_needs_names(tmp_path):
    path = written(tmp_path / "site.csv", text(header=False))
    with pytest.raises(InputError, match=r"site.csv: it has no header.*names = .*8 in all"):
        open_table(path)
    config = written(tmp_path / "site.toml", f"names = {list(FRAME.columns)}")
    assert contents(path, config) == EXPECTED
    assert contents(written(path, text()), config) == EXPECTED


def test_a_headerless_file_of_labels_is_recognised(tmp_path):
    with pytest.raises(InputError, match="no header"):
        open_table(written(tmp_path / "a.csv", text(FRAME[["smoker", "therapy"]], header=False)))


@pytest.mark.parametrize("name", ["weight", "therapy"])
def test_one_column_is_not_split_at_its_commas_or_blanks(tmp_path, name):
    frame = FRAME[[name]].dropna()
    assert contents(written(tmp_path / "a.csv", text(frame, sep=";", decimal=","))) == contents(
        frame
    )


def test_a_row_of_units_is_not_taken_for_the_header(tmp_path):
    header, body = text().split("\n", 1)
    path = written(tmp_path / "a.csv", f"{header}\nyears,kg,mm,,,,1-3,count\n{body}")
    assert contents(path)["weight"][-400:] == EXPECTED["weight"]


def test_three_decimals_after_a_comma_are_ambiguous(tmp_path):
    path = written(
        tmp_path / "a.csv", "dose;n\n" + "".join(f"1,{k};{k}\n" for k in range(100, 105))
    )
    with pytest.raises(InputError, match=r"`dose`.*decimal = "):
        open_table(path)
    assert contents(path, written(tmp_path / "a.toml", 'decimal = ","'))["dose"][1] == 1.101
    assert contents(path, written(tmp_path / "a.toml", 'decimal = "."'))["dose"][1] == 1101


def test_a_workbook_of_several_sheets_needs_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as workbook:
        FRAME.head(30).to_excel(workbook, sheet_name="Pilot")
        FRAME.to_excel(workbook, sheet_name="Main")
    with pytest.raises(InputError, match=r"Pilot, Main.*sheet = "):
        open_table(tmp_path / "a.xlsx")
    assert contents(tmp_path / "a.xlsx", written(tmp_path / "a.toml", 'sheet = "main"')) == EXPECTED


def with_line(number, change):
    lines = text().encode().split(b"\n")
    lines[number - 1] = change(lines[number - 1])
    return b"\n".join(lines)


BAD_FILES = {
    "it is empty": b"",
    "HTML, XML or JSON": FRAME.to_html().encode(),
    "no rows": b"age,weight\n",
    "line 350 has 9 fields": with_line(350, lambda line: line + b",1"),
    "line 9 has 7 fields": with_line(9, lambda line: line.partition(b",")[2]),
    "line 9 opens a quote": with_line(9, lambda line: b'"' + line),
    "line 9 has a character in another": with_line(9, lambda line: line + b"\xe9"),
    "two columns are called": text().replace("weight", " AGE").encode(),
    "the limit is 5,000": b"\n".join([",".join(f"v{k}" for k in range(5001)).encode()] * 3),
    "a line of over": b"a,b\n" + b"1" * 2**21,
    "compression is damaged": gzip.compress(text().encode())[:500],
    "damaged or unsupported Parquet": b"PAR1" + bytes(100),
    "damaged or password-protected": b"PK\x03\x04" + bytes(100),
    "no format that DARLS reads": np.random.default_rng(0).bytes(5000),
}


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_named_with_the_cause(tmp_path, cause):
    (tmp_path / "ward.csv").write_bytes(BAD_FILES[cause])
    with pytest.raises(InputError, match=f"ward.csv: .*{cause}"):
        open_table(tmp_path / "ward.csv")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.csv: No such file"):
        open_table(tmp_path / "nowhere.csv")
    with pytest.raises(InputError, match="a folder"):
        open_table(tmp_path)


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    content = bytearray(text(FRAME.head(rng.integers(1, 30)), sep=",;\t "[seed % 4]).encode())
    for position in rng.integers(len(content), size=rng.integers(1, 12)):
        content[position] = rng.choice(list(b'",;\t \n\r.-e\xff'))
    (tmp_path / "a.csv").write_bytes(content)
    try:
        table = open_table(tmp_path / "a.csv")
    except InputError:
        return
    assert all(len(column.codes) == table.rows for column in table.columns.values())
