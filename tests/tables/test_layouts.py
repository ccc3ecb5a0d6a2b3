"""Headers of several rows, merged cells and code pages."""

import openpyxl
import pytest

from darls_common._errors import InputError
from darls_local._tables import open_table
from darls_local._tables.text.code_pages import guess_code_page
from tests.tables.sample import contents, written

BODY = [[20 + row * 7 % 13, row % 9 + 0.5, row % 7 + 0.25, 150 + row % 11] for row in range(40)]


def as_text(folder, header):
    lines = [*header, *(",".join(map(str, row)) for row in BODY)]
    return written(folder / "ward.csv", "\n".join(lines))


def as_workbook(folder, header, merged=(), body=BODY):
    workbook = openpyxl.Workbook()
    for row in [*(line.split(",") for line in header), *body]:
        workbook.active.append(row)
    for cells in merged:
        workbook.active.merge_cells(cells)
    workbook.save(folder / "ward.xlsx")
    return folder / "ward.xlsx"


@pytest.mark.parametrize("save", [as_text, as_workbook])
@pytest.mark.parametrize(
    ("header", "names"),
    [
        (["age,Money,,height", ",pay,rent,"], "age,pay,rent,height"),
        (["Ward 3,,,", "age,Money,Money,height", ",pay,rent,"], "age,pay,rent,height"),
        (["age,Money,,", ",pay,rent,tax"], "age,pay,rent,tax"),
        (["Before,,After,", "sys,dia,sys,dia"], "before sys,before dia,after sys,after dia"),
        (["age,Money,,height", ",pay,rent,(cm)"], "age,pay,rent,height (cm)"),
        (["age,Visit,,", ",BP,,size", ",sys,dia,"], "age,sys,dia,visit size"),
        (["Person,Money,,Body", "age,pay,rent,height"], "age,pay,rent,height"),
    ],
)
def test_stacked_headers(tmp_path, save, header, names):
    columns = map(list, zip(*BODY, strict=True))
    assert contents(save(tmp_path, header)) == dict(zip(names.split(","), columns, strict=True))


def test_merged_cells_show_that_years_are_part_of_the_header(tmp_path):
    path = as_workbook(tmp_path, ["age,Pay,,height", ",2019,2020,"], ["A1:A2", "B1:C1", "D1:D2"])
    assert list(contents(path)) == ["age", "pay 2019", "pay 2020", "height"]


def test_a_lost_column_is_reported_until_the_config_joins_the_header(tmp_path, agreed):
    path = as_text(tmp_path, ["age,Pay,,height", ",2019,2020,"])
    assert "column 3 holds data but has no name" in open_table(path).notices[0]
    assert any("no name was skipped" in text for text in agreed([path]).warnings)
    config = written(tmp_path / "a.toml", "header_rows = 2")
    assert list(contents(path, config)) == ["age", "pay 2019", "pay 2020", "height"]


def test_a_joined_header_can_be_overruled(tmp_path):
    path = as_text(tmp_path, ["age,Money,,height", ",pay,rent,"])
    assert "lines 1 to 2" in open_table(path).notices[0]
    config = written(tmp_path / "a.toml", "header_line = 2")
    assert list(contents(path, config)) == ["pay", "rent"]


def test_a_cell_merged_over_rows_counts_for_each(tmp_path):
    body = [[*row, "ab"[number // 20]] for number, row in enumerate(BODY)]
    path = as_workbook(tmp_path, ["age,pay,rent,height,arm"], ["E2:E21", "E22:E41"], body)
    assert contents(path)["arm"] == ["a"] * 20 + ["b"] * 20
    config = written(tmp_path / "a.toml", "merged_cells = false")
    assert contents(path, config)["arm"].count(None) == 38


SURE = {
    "gbk": ["性别,男,女", "吸烟,是,否", "婚姻状况,已婚,未婚,离异", "籍贯,浙江,福建,安徽,陕西"],
    "cp949": ["성별,남,여", "지역,서울,부산,대구", "흡연,예,아니오"],
    "cp950": ["性別,男,女", "居住地,臺北,高雄,花蓮"],
    "cp932": ["性別,男,女", "喫煙,あり,なし"],
    "cp1251": ["пол,мужской,женский", "Город,Київ,Львів,Харків"],
    "cp1253": ["φύλο,άνδρας,γυναίκα"],
    "cp1250": ["płeć,mężczyzna,kobieta", "pohlaví,muž,žena,věk,kuřák,Přerov"],
    "cp1254": ["yaş,kadın,erkek,ağırlık,İstanbul"],
    "cp1252": ["Größe,männlich", "âge,décès", "año,sí", "temp °C,µg/L", "Tromsø,Århus", "é"],
    "mac_roman": ["Größe,männlich,Zürich,Genève"],
}
BRIEF = {
    "gbk": ["男", "甲,乙,丙", "苹果,香蕉", "北,南", "肌酐"],
    "cp949": ["남", "갑,을,병", "딸기,포도"],
    "cp950": ["男", "甲,乙"],
    "cp932": ["男", "甲,乙"],
    "cp1251": ["да,нет", "м,ж", "М,Ж"],
    "cp1253": ["ναι,όχι"],
    "cp1255": ["כן,לא", "מין,זכר,נקבה"],
    "cp1256": ["ذكر,أنثى", "نعم,لا"],
    "cp874": ["ชาย,หญิง"],
    "koi8-r": ["пол,муж,жен"],
}


def pairs(texts):
    return [(encoding, text) for encoding in texts for text in texts[encoding]]


@pytest.mark.parametrize(("encoding", "text"), pairs(SURE))
def test_a_few_words_show_the_code_page(encoding, text):
    assert (stored := text.encode(encoding)).decode(guess_code_page(stored)) == text


@pytest.mark.parametrize(("encoding", "text"), pairs(BRIEF))
def test_fewer_give_the_right_one_or_a_question(encoding, text):
    try:
        outcome = (stored := text.encode(encoding)).decode(guess_code_page(stored))
    except InputError as error:
        outcome = str(error)
    assert outcome == text or "encoding = " in outcome
