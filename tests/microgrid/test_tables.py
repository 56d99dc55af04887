import random

import pytest

from deap_trust_problems.tables.table import TableError, read_table

COLUMNS = {"name": [], "low": ["min"], "up": ["max"]}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, COLUMNS, ["low", "up"], **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "low,up\n-1.5,1250\n0,2",
        "low,up\r-1.5,1250\r0,2\r",
        "sep=;\r\nMAX;Min\r\n1.250;-1,5\r\n;\r\n2;0\r\n",
        'A "title\n\n note | Low (m) | UP [m]\n a | \u22121.5 | 1 250 \n# comment\nb|0|2e0\n',
        '# low,up\n(1.5),"1,250"\n0,\uff12\n',
        'low\tup\tnote\n-1,5\t1250\t"two\nlines"\n0\t2\n',
        "low,up,,\n-1.5,$1'250,,\n0,2,,remark\n",
        *(
            "é\nlow,up\n-1.5,1250\n0,2".encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp850")
        ),
        "表\nlow,up\n-1.5,1250\n0,2".encode("cp932"),
    ],
)
def test_spellings_of_one_table(read, content):
    table = read(content)
    assert (table.numbers("low").tolist(), table.numbers("up").tolist()) == ([-1.5, 0], [1250, 2])


def test_any_float_reads_back_exactly(read):
    rng = random.Random(0)
    values = [rng.uniform(-1, 1) * 10.0 ** rng.randint(-300, 300) for _ in range(300)]
    text = "low;up\n" + "".join(f"{v!r};0\n" for v in values)
    assert read(text).numbers("low").tolist() == values
    assert read(text.replace(".", ",")).numbers("low").tolist() == values


def test_an_ambiguous_number_needs_the_decimal_mark(read):
    text = "low;up\n1;1.250\n"
    with pytest.raises(TableError, match="line 2, column 'up': '1.250' could be 1.25 or 1250"):
        read(text).numbers("up")
    assert [read(text, decimal=mark).numbers("up")[0] for mark in ".,"] == [1.25, 1250]
    assert read(text.replace(";", ",")).numbers("up")[0] == 1.25
    with pytest.raises(TableError, match="does not use the decimal mark"):
        read("low;up\n1;1.5\n", decimal=",").numbers("up")


def test_text_in_an_unknown_code_page_needs_the_encoding(read):
    content = "name,low,up\nдлина,0,1\n".encode("cp1251")
    with pytest.raises(TableError, match="line 2, column 'name'.*encoding"):
        read(content).texts("name")
    assert read(content, encoding="cp1251").texts("name") == ["длина"]
    with pytest.raises(TableError, match="unknown encoding"):
        read(content, encoding="russian")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04", "save it as CSV"),
        ("0,1\n", "no header row"),
        ("low,top\n0,1\n", "line 1: no column for up among 'low', 'top'"),
        ("low,up\n", "no rows"),
        ("low,up,max\n0,1,2\n", r"columns 2 \('up'\) and 3 \('max'\)"),
        ("low,up\n0,5,1,5\n", "line 2: 4 values under 2 headings.*decimal comma"),
        ("low,up,start\n0,2,1\n2,1\n", "line 3: 2 values under 3 headings"),
        ('low,up,note\n0,1,"open\n0,2,\n', "line 2: check the quotation marks"),
        ("low,up\n\n0,\n", "line 3, column 'up': the value is missing"),
        ("up,low\n#N/A,0\n", "line 2, column 'up': expected a number"),
        ("low,up\n0,1e999\n", "too large"),
        *(
            (f"low;up\n0;{cell}\n", "expected a number")
            for cell in ("nan", "inf", "10²", "1 2", "5%", "(-1)")
        ),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content).numbers("up")


def test_the_limit_on_rows(read):
    assert len(read("low,up\n" + "0,1\n" * 3 + ",\n" * 9, max_rows=3)) == 3
    with pytest.raises(TableError, match="table.csv has 4 rows, and the limit is 3"):
        read("low,up\n" + "0,1\n" * 4, max_rows=3)
