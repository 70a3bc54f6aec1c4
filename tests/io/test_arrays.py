"""Binary formats and tables in memory."""

import gzip
import io
import sys
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy import units
from astropy.table import QTable, Table
from numpy.testing import assert_array_equal
from pyarrow import parquet

from bayesmax import FitWarning, InputError
from bayesmax.io import arrays, is_table, read, stream
from bayesmax.io.binary import parquet as parquet_reader

pytestmark = pytest.mark.filterwarnings("error")

STATISTIC = np.random.default_rng(0).chisquare(4, 25).astype(np.float32)
FREQUENCY = np.linspace(100, 101, 25)
COLUMNS = {"serial": np.arange(25), "freq": FREQUENCY, "twoF": STATISTIC}
RECORDS = np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS))
MATRIX = np.column_stack(list(COLUMNS.values()))


def save_hdf5(path, datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)


WRITERS = {
    "records.npy": lambda path: np.save(path, RECORDS),
    "plain.npz": lambda path: np.savez(path, **COLUMNS, note=np.array({}), seed=1),
    "packed.npz": lambda path: np.savez_compressed(path, table=RECORDS),
    "columns.h5": lambda path: save_hdf5(path, COLUMNS),
    "records.h5": lambda path: save_hdf5(path, {"run/table": RECORDS}),
    "table.parquet": lambda path: parquet.write_table(pa.table(COLUMNS), path, 7),
    "table.fits": lambda path: Table(COLUMNS).write(path),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(arrays, "BLOCK_ROWS", 10)
    monkeypatch.setattr(parquet_reader, "BATCH_ROWS", 10)


def check(search):
    assert_array_equal(search.statistic, STATISTIC)
    assert_array_equal(search.frequency, FREQUENCY)
    assert (search.n_templates, search.is_toplist) == (25, False)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_whole_compressed_piped_and_cut(tmp_path, monkeypatch, name):
    WRITERS[name](name)
    check(read(name))
    assert max(len(statistic) for statistic, _ in stream(name)) <= 10
    content = (tmp_path / name).read_bytes()
    (tmp_path / "a:b").write_bytes(gzip.compress(content))
    check(read("a:b"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    check(read("-"))
    for end in (12, len(content) // 2 + 1, len(content) - 1):
        (tmp_path / "cut").write_bytes(content[:end])
        with pytest.raises(InputError, match="cut short"):
            read("cut")


@pytest.mark.parametrize("matrix", [MATRIX, np.asfortranarray(MATRIX, ">f8")])
def test_a_matrix_is_never_guessed_at(matrix):
    np.save("a.npy", matrix)
    np.savez_compressed("a.npz", bank=matrix, other=[1])
    save_hdf5("a.h5", {"run/bank": matrix, "other": [1]})
    for path in ("a.npy", "a.npz:bank", "a.h5:/run/bank", matrix):
        check(read(path, 2, "1"))
        with pytest.raises(InputError, match="--statistic.*0 to 2"):
            read(path)
    with pytest.raises(InputError, match="FILE:bank"):
        read("a.npz", "bank")


@pytest.mark.parametrize("shape", [(25,), (25, 1)])
def test_a_single_column_needs_no_flags(shape):
    np.save("a.npy", STATISTIC.reshape(shape))
    search = read("a.npy")
    assert_array_equal(search.statistic, STATISTIC)
    assert (search.name, search.frequency) == ("statistic", None)


def test_two_detectors_need_a_choice():
    np.savez("a.npz", freq_offset=FREQUENCY, twoF_H1=-STATISTIC, twoF_L1=STATISTIC)
    with pytest.raises(InputError, match="--statistic.*'twoF_H1'.*'twoF_L1'"):
        read("a.npz")
    check(read("a.npz", "twof_l1"))


def test_hdf5_paths():
    datasets = {"a/freq": FREQUENCY, "a/rho": STATISTIC, "b/rho": [1.0], "b/f0": [1, 2]}
    save_hdf5("a.h5", datasets)
    check(read("a.h5:/a/rho"))
    check(read("a.h5:a", "RHO"))
    check(read("a.h5", "a/rho", "a/freq"))
    assert read(["a.h5:/a/rho", "a.h5:/b/rho"], frequency=False).n_templates == 26
    with pytest.raises(InputError, match="2 columns called 'rho'"):
        read("a.h5", "rho")
    with pytest.raises(InputError, match="1 values but 'f0' has 2"):
        read("a.h5:/b", "rho")
    with pytest.raises(InputError, match="no '/c'.*'/a/rho'"):
        read("a.h5:/c")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("An array was unpickled.",)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([Trap()]), "object array"),
        (np.array(["1.5"]), "must hold real numbers"),
        (np.array([1j]), "must hold real numbers"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones((1, 10_001)), "transposing"),
        (np.ones(0), "no rows"),
        (np.r_[np.ones(12), np.nan], "row 12 .*--drop-nan"),
    ],
)
def test_unusable_arrays(array, message):
    np.save("a.npy", array)
    np.savez("a.npz", array)
    for path in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match=message):
            read(path)


def test_arrays_appended_to_one_file_are_not_lost(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.save(file, STATISTIC)
        np.save(file, STATISTIC)
    with pytest.raises(InputError, match="appended"):
        read("a.npy")


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (".", "directory"),
        ("absent.h5:/x", "no such file"),
        ("", "no such file"),
        (f"{__file__}:2F", "colon"),
        ([], "empty"),
        ([1.5], "a float"),
        (None, "Pass a path"),
        ({}, "no columns"),
    ],
)
def test_what_is_not_a_search(path, message):
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        RECORDS,
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).set_index("freq"),
        Table(COLUMNS),
        QTable(COLUMNS | {"freq": FREQUENCY * units.Hz}),
        pa.table(COLUMNS),
        pa.concat_tables([pa.table(COLUMNS)[:9], pa.table(COLUMNS)[9:]]),
    ],
)
def test_tables_in_memory(table):
    assert is_table(table)
    check(read(table))


@pytest.mark.parametrize("item", [STATISTIC, MATRIX, [1.0], "a.txt", pd.Series([1.0])])
def test_other_objects_are_not_tables(item):
    assert not is_table(item)


@pytest.mark.parametrize(
    "table",
    [
        {"2F": [1, None, 3]},
        pd.DataFrame({"2F": pd.array([1, None, 3], "Int64")}),
        pa.table({"2F": [None, 1.0, None, 3.0]})[1:],
    ],
)
def test_missing_values_are_nan(table):
    with pytest.raises(InputError, match="row 1 .*--drop-nan"):
        read(table)
    with pytest.warns(FitWarning, match="^1 row"):
        assert_array_equal(read(table, drop_nan=True).statistic, [1, 3])


def test_a_stream_does_not_hold_its_file(monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ROWS", 10_000)
    np.savez("a.npz", freq=np.ones(10**6), twoF=np.ones(10**6))
    tracemalloc.start()
    try:
        assert sum(len(statistic) for statistic, _ in stream("a.npz")) == 10**6
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()
