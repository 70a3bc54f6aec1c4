"""Text tables as people save them: read rightly, or refused with the line."""

import bz2
import gzip
import io
import lzma
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bayesmax import FitWarning, InputError
from bayesmax.io import open_table, read, read_columns, read_intervals, stream
from bayesmax.io.text import decoding, parsing

pytestmark = pytest.mark.filterwarnings("error")

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]


@pytest.fixture
def saved(tmp_path):
    def write(content):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Make small tables cross the boundaries that only large ones would."""
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 701)
    monkeypatch.setattr(parsing, "_PIECE_BYTES", 200)


@st.composite
def dialects(draw, damaged=False):
    """A file's bytes, its columns' indices, their values, and its damaged line."""

    def pick(*options):
        return draw(st.sampled_from(options))

    random = np.random.default_rng(draw(st.integers(0, 1000)))
    size = pick(60, 4, 150) if damaged else pick(60, 1, 2, 5, 150)
    delimiter = pick(",", ";", "\t", " ", "   ", ", ", "|")
    quote = pick("", "", '"')
    decimal = pick(".", ",") if quote or "," not in delimiter else "."
    form = pick("{:.6f}", "{!r}", "{:+.8E}")
    columns = {
        "freq": [form.format(x) for x in (100 + random.random(size)).tolist()],
        "twoF": [form.format(x) for x in random.normal(4, 9, size).tolist()],
        "nc": [str(x) for x in random.integers(0, 9, size)],
        "label": [pick("café", "a b" if quote else "a_b", "x#1")] * size,
    }
    truth = [[float(x) for x in columns[name]] for name in ("twoF", "freq")]
    names = draw(st.permutations(["freq", "twoF", *pick([], ["nc"], ["nc", "label"])]))
    bad = draw(st.integers(0, size - 1))
    if damaged:
        columns["twoF"][bad] = pick("oops", "1.2.3", "#DIV/0!", "nan", "inf")
    ending = pick("", "", delimiter)

    def line(cells):
        cells = (f"{quote}{cell.replace('.', decimal)}{quote}" for cell in cells)
        return delimiter.join(cells) + ending

    header = pick([line(names)], ["# " + " ".join(names)], [line(names).upper()], [])
    lines = [*pick([], ["Results of run 7", ""], ["# a note"] * bool(header)), *header]
    filler, bad_line = pick([], [], [""], ["  "], ["% pause"], [delimiter * 2]), None
    for row in range(size):
        lines.append(line(columns[name][row] for name in names))
        bad_line = len(lines) if row == bad else bad_line
        lines += filler if row % 40 == 1 else []
    content = "\n".join([*lines, ""]).replace("\n", pick("\n", "\r\n", "\r"))
    content = pick(bytes, bytes, gzip.compress)(content.encode(pick(*ENCODINGS)))
    indices = () if header else (names.index("twoF"), names.index("freq"))
    return content, indices, truth, bad_line


@seeded
@given(dialects())
def test_any_dialect_reads_back(saved, table):
    content, indices, (statistic, frequency), _ = table
    search = read(saved(content), *indices)
    assert_array_equal(search.statistic, statistic)
    assert_array_equal(search.frequency, frequency)


@seeded
@given(dialects(damaged=True))
def test_a_bad_cell_is_located_in_any_dialect(saved, table):
    content, indices, _, line = table
    with pytest.raises(InputError, match=f"table.txt, line {line}:"):
        read(saved(content), *indices)


@seeded
@given(st.text('0123456789.,;e- \t\n\n\n"#%Ff', max_size=60))
def test_nonsense_is_read_or_refused_by_name(saved, content):
    try:
        list(stream(saved(content), 0))
    except InputError as error:
        assert "damaged" not in str(error)


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2.5",
        "my score\n1.5\n2.5\n",
        "twoF\n1,5\n2,5\n",
        "twoF\n1.5D0\n+2.5\n\x1a",
        "sep=;\nf0;twoF\nHz;-\n9;1,500\n9;2,500\n;\n",
        "```csv\nfreq,2F\n9,1.5\n9,2.5\n```\n",
        "Exported,2024-01-05\n\nBand,Result\nfreq,2F\n9,1.5\n9,2.5\n",
        ",twoF\n0,1.5\n1,2.5\n",
        "freq,2F\n9,1.5,\n9,2.5,\n",
        "freq,2F\n9,1.5\n\ufefffreq,2F\n9,2.5\n",
        "freq [Hz]  2F\n---------  ---\n9  1.5 # loud\n9\t2.5\n",
        "freq\t\t2F\n9\t\t1.5\n9.0000001\t2.5\n",
        "# freq 2F\n# checked by me\n9,1.5\n9,2.5\n",
        "freq\tnote\t2F\n9\trun 3\t1.5\n9\t\t2.5\n",
        "2F\n1.5\n2.5\n".encode("utf-16-le"),
        bz2.compress(b"1.5\n2.5\n"),
        lzma.compress(b"1.5\n2.5\n"),
    ],
)
def test_odd_but_clear_tables(saved, content):
    assert_array_equal(read(saved(content)).statistic, [1.5, 2.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("freq,2F\n", "no rows"),
        (bytes(range(256)), "binary"),
        (gzip.compress(b"1.5\n" * 999)[:-9], "cut short"),
        ("1.5 2.5\n3.5 4.5\n", "--statistic.*from 0 to 1"),
        ("# 2F versus frequency\n1.5 2.5 3.5\n", "no names"),
        ("freq\n1.5\n", "--statistic"),
        ("2F,log10BSGL\n1.5,2.5\n", "--statistic.*'2F'.*'log10BSGL'"),
        ("freq,F0,2F\n1.5,2.5,3.5\n", "--frequency none"),
        ("1,5\n2,5\n", "one number or two.*--decimal"),
        ("freq\t2F\n9\t1,234\n", "line 2.*thousands.*--decimal"),
        ("freq;2F\n9,5;1,5\n9,5;1.234\n", "line 3.*decimal mark"),
        ("freq,2F\n9,1.5\n9,1,234.5\n9,2.5\n9,2.5\n", "line 3.*3 cell"),
        ("freq,2F\n9\n9,1.5\n9,2.5\n", "line 2.*1 cell"),
        ("1.5x\n2.5\n3.5\n", "line 1"),
        ("2F\noops\n2.5\n3.5\n", "line 2"),
        ('2F\n1.5\n""\n2.5\n', "line 3.*--drop-nan"),
        ('2F,note\n1.5,a\n2.5,"b\n3.5,c\n4.5,d\n', "line 3.*quote"),
        ("# freq 2F\n9 1.5\n# 2F freq\n2.5 9\n", "different columns"),
        ("1.5\n" * 300 + "1" * 2**21, "line 301.*limit"),
        ("1 " * 10_001, "10,001 columns"),
        ("#\n" * 10_001, "limit of 10,000 lines"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals(saved, monkeypatch, content, message):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1 << 24)
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_the_decimal_option_settles_doubt(saved):
    assert_array_equal(read(saved("1,5\n2,5\n"), decimal=",").statistic, [1.5, 2.5])
    assert_array_equal(read(saved("1,5\n2,5\n"), 0, decimal=".").statistic, [1, 2])
    assert read(saved("freq\t2F\n9\t1,234\n"), decimal=",").statistic[0] == 1.234
    with pytest.raises(InputError, match="--decimal"):
        read(saved("1.5\n"), decimal=";")


def test_nan_rows_are_dropped_on_request_and_counted(saved):
    path = saved("freq,2F\n1,1.5\n2,\n,\nNA,3.5\n4,-nan\n5,2.5\n")
    with pytest.warns(FitWarning, match="^3 row"):
        search = read(path, drop_nan=True)
    assert_array_equal([search.statistic, search.frequency], [[1.5, 2.5], [1, 5]])
    with pytest.raises(InputError, match="line 2.*infinite"):
        read(saved("1.5\ninf\n"), drop_nan=True)
    with pytest.raises(InputError, match="no rows to fit. 1 row"):
        read(saved("nan\n"), drop_nan=True)


@pytest.mark.parametrize("last", ["100.5,12.3", "100.5,12.", "100.5,", "100", '1,"2'])
def test_a_cut_row_of_a_plain_table(saved, last):
    rows = "freq,2F\n" + "100.5,2.345\n" * 30
    with pytest.warns(FitWarning, match="line 32 is cut short"):
        assert read(saved(rows + last)).statistic.size == 30
    assert read(saved(rows + "100.5,12.345")).statistic.size == 31


def test_column_numbers_from_pandas_are_reported(saved):
    with pytest.warns(FitWarning, match="pandas"):
        read(saved("0,1\n100.5,2.5\n100.6,3.5\n"), 1)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("n_templates", [None, 10**6])
def test_standard_input(monkeypatch, pack, n_templates):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 50_000)
    values = np.random.default_rng(0).random(10_000)
    content = pack("".join(f"{value}\n" for value in values).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_array_equal(read("-", n_templates=n_templates).statistic, values)


@pytest.mark.parametrize(
    "content",
    [
        "59,61\n119,121",
        "# mains\n59 61\n\n119 121 # harmonic\n",
        "low;high;cause\r\n59,0;61,0;mains\r\n119;121;\r\n".encode("utf-16"),
    ],
)
def test_intervals(saved, content):
    assert_array_equal(read_intervals(saved(content)), [[59, 61], [119, 121]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "0 column"),
        ("1 2 3\n", "3 column"),
        ("1 2\n60 0.1\n", "line 2.*not an interval"),
        ("1 2\n3 x\n5 6\n", "line 2"),
    ],
)
def test_bad_intervals(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_intervals(saved(content))


def test_whole_columns_of_any_table(saved):
    table = open_table(saved("h0,note,twoF\n1e-25,a,\n2e-25,b,50\n"))
    assert table.names == ("h0", "note", "twoF")
    assert_array_equal(read_columns(table, [2, 0]), [[np.nan, 50], [1e-25, 2e-25]])
    with pytest.raises(InputError, match="line 2: 'note'"):
        read_columns(table, [1])
