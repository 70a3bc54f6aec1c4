"""HDF5 files that are locked, or were never filled."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bayesmax import FitWarning, InputError
from bayesmax.io import read, stream

pytestmark = pytest.mark.filterwarnings("error")

WRITER = """
import sys, h5py
with h5py.File(sys.argv[1], "w", libver=sys.argv[2]) as file:
    file["twoF"] = [1.0, 2.0]
    file.flush()
    if sys.argv[2] == "latest":
        file.swmr_mode = True
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("version", ["earliest", "latest"])
def test_a_file_that_is_being_written(tmp_path, monkeypatch, version):
    path = tmp_path / "a.h5"
    command = [sys.executable, "-c", WRITER, path, version]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as job:
        job.stdout.readline()
        with pytest.raises(InputError, match="it is locked by a program"):
            read(path)
    assert read(path).n_templates == 2


@pytest.mark.parametrize("kind", ["f4", "i4"])
def test_unwritten_chunks_are_missing(tmp_path, kind):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("twoF", (35,), kind, chunks=(10,))[10:20] = 5
        file["twoF"][30:] = 6
        file.create_dataset("filled", (35,), kind, chunks=(10,), fillvalue=-1)[:10] = 5
        file.create_dataset("matrix", (20, 2), kind, chunks=(10, 1))[:10] = 5
        file["matrix"][10:, 1] = 6
        file.create_dataset("never", (7,), kind)
    for name in ("twoF", "never"):
        with pytest.raises(InputError, match="row 0 .*missing.*drop_nan"):
            read(f"{tmp_path}/a.h5:{name}")
    with pytest.warns(FitWarning, match="^20 row"):
        search = read(f"{tmp_path}/a.h5:twoF", drop_nan=True)
    assert_array_equal(search.statistic, [5] * 10 + [6] * 5)
    with pytest.warns(FitWarning, match="^25 row"):
        assert read(f"{tmp_path}/a.h5:filled").n_templates == 10
    matrix = read(f"{tmp_path}/a.h5:matrix", 1)
    assert_array_equal(matrix.details([0, 19])["column 0"], [5, np.nan])


@pytest.mark.parametrize(
    ("size", "message"),
    [(10**12, "limit of 100,000,000,000"), (10**10, "were written")],
)
def test_a_small_file_that_declares_a_vast_bank(tmp_path, size, message):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("twoF", (size,), "f4", chunks=(100,))[:100] = 1
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.h5", drop_nan=True)


def test_a_fill_of_zero_does_not_hide_a_real_zero(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("freq_offset", data=[-1.0, 0.0, 1.0], fillvalue=0)
        file["twoF"] = [3.0, 99.0, 4.0]
        file["note"] = ["a", "b", "c"]
    search = read(tmp_path / "a.h5")
    assert_array_equal(search.statistic, [3, 99, 4])
    assert list(search.details([1])["note"]) == ["b"]


def test_the_other_files_that_hold_the_data_are_listed(tmp_path):
    layout = h5py.VirtualLayout((2,), "f8")
    layout[:] = h5py.VirtualSource("rows.h5", "twoF", (2,))
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        raw = [(tmp_path / "raw.bin", 0, 16)]
        file.create_dataset("twoF", data=[3.0, 4.0], external=raw)
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        file.create_virtual_dataset("twoF", layout)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/twoF"] = h5py.ExternalLink("virtual.h5", "twoF")
        file["run/freq"] = h5py.ExternalLink("absent.h5", "freq")
        file["group"] = h5py.ExternalLink("rows.h5", "/")
        file["own/twoF"] = [1.0]

    def listed(member):
        return {Path(path).name for path in stream(f"{tmp_path}/a.h5:{member}").files}

    assert_array_equal(read(f"{tmp_path}/a.h5:run").statistic, [3, 4])
    assert listed("run") == {"virtual.h5", "rows.h5", "raw.bin", "absent.h5"}
    assert listed("group/twoF") == {"rows.h5", "raw.bin"}
    assert listed("own") == set()


def test_packed_unsigned_values_outside_their_range_are_holes(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["twoF"] = np.array([1, 10, 200, 250, 255], np.uint8).view(np.int8)
        limits = np.array([2, 220], np.uint8).view(np.int8)
        file["twoF"].attrs.update(_Unsigned="true", valid_range=limits)
        file["twoF"].attrs.update(scale_factor=np.float32(0.5), add_offset=1)
    with pytest.warns(FitWarning, match="^3 row"):
        assert_array_equal(read(tmp_path / "a.h5").statistic, [6, 101])


def test_records_with_text_of_any_length(tmp_path):
    kind = [("freq", "f8"), ("twoF", "f4"), ("note", h5py.string_dtype())]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["bank"] = np.array([(1, 5, "a"), (2, 6, "bc")], kind)
    assert list(read(tmp_path / "a.h5").details([1])["note"]) == ["bc"]
