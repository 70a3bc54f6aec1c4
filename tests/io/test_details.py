"""From a row that was fitted back to its row and columns in the input."""

import copy
import gzip
import io
import pickle
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_array_equal

from bayesmax.io import memory, read, stream
from bayesmax.io.text import decoding
from bayesmax.io.text import rows as text_rows
from bayesmax.search import Search

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parents[1] / "data" / "formats"
SIZE = 3000
ROWS = np.arange(SIZE)
FRAME = pd.DataFrame(
    {
        "freq": 100 + ROWS % 1000 / 1000,
        "F1": -ROWS / 8,
        "twoF": np.where(
            ROWS % 7, np.random.default_rng(0).chisquare(4, SIZE), -np.inf
        ),
        "label": [f"t{row}" for row in ROWS],
    }
)
KEPT = ROWS[ROWS % 7 > 0]
ASKED = np.array([KEPT.size - 1, 0, 1234, 77, 1234, 5, 6, 2000])
RECORDS = FRAME.to_records(index=False, column_dtypes={"label": "S5"})
CSV = FRAME.to_csv(index=False)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr(text_rows, "SPAN_BYTES", 1000)


def check(source, positions=ASKED, rows=KEPT[ASKED]):
    found = source.details(positions)
    assert list(found) == ["source", "row", "index", "F1", "label"]
    assert_array_equal(found["row"], rows)
    assert_array_equal(source.input_index(positions), rows)
    assert_array_equal(found["F1"], FRAME["F1"][rows])
    assert list(found["label"]) == list(FRAME["label"][rows])


def save_hdf5(path):
    with h5py.File(path, "w", track_order=True) as file:
        file.update({name: RECORDS[name] for name in FRAME})


def text(content):
    return lambda path: Path(path).write_bytes(content)


WRITERS = {
    "plain.csv": text(CSV.encode()),
    "open.csv": text(CSV.strip().encode()),
    "done.txt": text(f"# {CSV}%DONE\n".replace(",", "  ").encode()),
    "pauses.csv": text(CSV.replace("00\n", "00\n\n# é\n , \n").encode()),
    "windows.csv": text(CSV.replace("\n", "\r\n").encode("utf-8-sig")),
    "mixed.csv": text(CSV.replace("t2000\n", "t2000\r\n").encode()),
    "wide.csv": text(CSV.encode("utf-16")),
    "comma.csv": text(CSV.replace(",", ";").replace(".", ",").encode()),
    "packed.gz": text(gzip.compress(CSV.encode())),
    "a.npy": lambda path: np.save(path, RECORDS),
    "a.npz": lambda path: np.savez_compressed(path, **{n: RECORDS[n] for n in FRAME}),
    "a.h5": save_hdf5,
    "a.parquet": lambda path: FRAME.to_parquet(path, row_group_size=700),
    "a.fits": lambda path: Table(RECORDS).write(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format(name):
    WRITERS[name](name)
    chunks = stream(name)
    with pytest.raises(RuntimeError, match="to its end"):
        chunks.details([0])
    search = chunks.whole()
    for source in (chunks, search, pickle.loads(pickle.dumps(search))):
        check(source)
    assert set(search.details(ASKED)["source"]) == {name}
    assert search.details([])["row"].size == 0


@pytest.mark.parametrize("table", [FRAME, RECORDS, dict(FRAME), pa.table(FRAME)])
def test_tables_in_memory(table):
    search = stream(table).whole()
    check(copy.deepcopy(search))
    check(pickle.loads(pickle.dumps(search)))


def test_a_band_does_not_carry_a_large_table_with_it(monkeypatch):
    monkeypatch.setattr(memory, "PICKLED_ROWS", 100)
    band = stream(FRAME).whole().take(slice(200))
    data = pickle.dumps(band)
    assert len(data) < len(pickle.dumps(FRAME)) / 5
    loudest = [band.statistic.argmax()]
    check(pickle.loads(data), loudest, KEPT[loudest])
    spin_down = pickle.loads(data).details(np.arange(200))["F1"]
    assert np.all(np.isnan(spin_down) | (spin_down == -KEPT[:200] / 8))


@pytest.mark.parametrize("order", "CF")
def test_a_matrix(order):
    np.save("a.npy", np.array(FRAME.iloc[KEPT, :3], order=order))
    assert_array_equal(read("a.npy", 2, 0).details(ASKED)["column 1"], -KEPT[ASKED] / 8)


def test_a_plain_file_is_not_read_through_again(monkeypatch):
    WRITERS["done.txt"]("a")
    search, sizes = stream("a").whole(), []
    blank = text_rows.without_comments
    monkeypatch.setattr(
        text_rows,
        "without_comments",
        lambda text: sizes.append(len(text)) or blank(text),
    )
    monkeypatch.delattr(decoding, "line_blocks")
    check(search)
    assert 0 < sum(sizes) < 1100 * ASKED.size


@pytest.mark.parametrize("name", ["plain.csv", "packed.gz", "a.npy"])
def test_a_pipe_is_copied_for_as_long_as_its_search_lives(name, monkeypatch, tmp_path):
    WRITERS[name](name)
    pipe = io.TextIOWrapper(io.BytesIO(Path(name).read_bytes()))
    monkeypatch.setattr(sys, "stdin", pipe)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    search = stream("-").whole()
    sent = pickle.loads(pickle.dumps(search))
    check(pickle.loads(pickle.dumps(search)))
    del search
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert np.isnan(sent.details(ASKED)["F1"]).all()


@pytest.mark.parametrize("name", ["plain.csv", "a.npy"])
def test_a_file_that_has_changed_gives_nan(name):
    WRITERS[name](name)
    search = stream(name).whole()
    Path(name).write_bytes(Path(name).read_bytes() + b"\n")
    assert np.isnan(search.details(ASKED)["F1"]).all()
    Path(name).unlink()
    assert np.isnan(search.details(ASKED)["F1"]).all()
    assert_array_equal(search.details(ASKED)["row"], KEPT[ASKED])


def test_a_table_that_was_sorted_afterwards_gives_nan():
    records = RECORDS.copy()
    search = stream(records).whole()
    records.sort(order="twoF")
    assert np.isnan(search.details(ASKED)["F1"]).all()


def test_rows_count_those_below_a_floor_and_those_dropped():
    first = {"twoF": [4, 9, np.nan, 8], "row": [10, 11, 12, 13]}
    np.savez("b.npz", twoF=[7, 5, 6], note=["a", "b", "c"])
    search = stream([first, "b.npz"], n_templates=100, drop_nan=True).whole()
    expected = {
        "source": ["b.npz", "the dict"],
        "row": [2, 3],
        "index": [6, 3],
        "row (column 1)": [np.nan, 13],
        "note": ["c", np.nan],
    }
    pd.testing.assert_frame_equal(
        pd.DataFrame(search.details([4, 1])), pd.DataFrame(expected)
    )


@pytest.mark.parametrize("name", ["mean2F", "log10BSGL"])
def test_weave_gives_the_columns_of_the_toplist_that_was_read(name):
    found = read(DATA / "weave_toplist.fits", name).details([7, 3])
    truth = fits.getdata(DATA / "weave_toplist.fits", f"{name}_toplist")[[7, 3]]
    assert_array_equal(found["f1dot"], truth["f1dot"])
    assert_array_equal(found["coh2F[2]"], truth["coh2F"][:, 2])


def test_subsets_and_replacements_keep_their_rows():
    search = stream(FRAME).whole()
    band = search.take(slice(100, 900), name="band").take([5, 3, 700])
    check(band, [2, 0], KEPT[[800, 105]])
    assert (band.n_templates, band.name) == (3, "band")
    loud = search.take(search.statistic > 9)
    check(loud, [0], [np.argmax(FRAME["twoF"] > 9)])
    check(replace(search, statistic=2 * search.statistic, source="doubled"))
    for other in (np.sort(search.statistic), search.statistic[1:]):
        changed = replace(search, statistic=other, frequency=None)
        assert list(changed.details([3])) == ["source", "row", "index"]
    assert Search(ROWS).take(slice(None, None, -2)).input_index([1]) == SIZE - 3
    with pytest.raises(IndexError, match="from 0 to"):
        search.details([-1])
