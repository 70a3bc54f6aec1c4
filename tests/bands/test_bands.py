"""Campaigns: pooling, the table, outliers and workers."""

import os
import signal
import threading
import time
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
from banks import FREQUENCY, SIZE, noise, quick, scale, true_threshold, with_line
from scipy import stats

import bayesmax as bm
from bayesmax.bands.pooling import Shape, pool_shapes
from bayesmax.cli import main


def campaign(*arguments, **options):
    return quick(*arguments, call=bm.fit_bands, **options)


def test_pooling_lowers_the_error_and_resists_odd_bands():
    levels = np.linspace(1, 2, 30)
    usual = [bm.Search(x * noise(seed), FREQUENCY) for seed, x in enumerate(levels)]
    odd = [noise(98, dist=stats.uniform()), bm.Search(with_line(99), FREQUENCY)]

    def errors(bands, **options):
        found = campaign(bands, likelihood="curved", **options).table()[: levels.size]
        parts = found[["median", "lower", "upper"]].to_numpy().T
        return (parts / levels - true_threshold()) / scale()

    alone, pooled, beside = (
        errors(usual, pool=False),
        errors(usual),
        errors(usual + odd),
    )
    assert np.mean(pooled[0] ** 2) < 0.6 * np.mean(alone[0] ** 2)
    assert np.mean((pooled[1] < 0) & (pooled[2] > 0)) >= 0.85
    assert np.abs(beside[0] - pooled[0]).max() < 0.15


def test_cutting_a_search_is_fitting_its_parts(tmp_path):
    values, frequency = noise(0), 100 + np.arange(SIZE) / SIZE
    values[60_000] = 80
    np.savez(tmp_path / "all.npz", twoF=values, freq=frequency)
    third = quick(
        bm.Search(values[50_000:75_000], frequency[50_000:75_000], name="twoF")
    )
    for source in (bm.Search(values, frequency, name="twoF"), tmp_path / "all.npz"):
        bands = campaign(source, band_width=0.25, pool=False)
        assert [fit.n_templates for fit in bands] == [25_000] * 4
        assert bands[2].threshold() == third.threshold()
        assert bands[2].candidates()["index"].tolist() == [60_000]
    row = bands.table().iloc[0]
    assert row.campaign_fap == pytest.approx(1 - (1 - row.loudest_fap) ** 4)
    assert bands[0].loudest.cdf(row.campaign_threshold) ** 4 == pytest.approx(0.99)


def test_a_bad_file_becomes_a_row_and_a_name_stays_text(files, capsys):
    Path("=cmd.txt").write_text("no numbers")
    words = ["bands", *files[:2], "=cmd.txt", "--method", "laplace", "--out"]
    assert main([*words, "t.csv"]) == main([*words, "t.parquet"]) == 1
    table, exact = pd.read_csv("t.csv"), pd.read_parquet("t.parquet")
    assert table.source.tolist() == [*files[:2], "'=cmd.txt"]
    assert exact.source.iloc[2] == "=cmd.txt"
    assert table.error.notna().tolist() == [False, False, True]
    assert table.loudest[:2].tolist() == pytest.approx([noise(0).max(), noise(1).max()])
    assert "=cmd.txt" in capsys.readouterr().err
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("held", [False, True])
def test_outliers_of_a_cut_search_name_their_rows_in_the_input(files, held):
    values, spin_down = noise(0), -1e-12 * np.arange(SIZE)
    values[[5, 30_000, 80_000]] = np.nan, 70, 90
    frequency = 100 + np.arange(SIZE) / SIZE
    pd.DataFrame({"freq": frequency, "F1": spin_down, "twoF": values}).to_csv(
        "all.csv", index=False, na_rep="nan"
    )
    if held:
        with pytest.warns(bm.FitWarning):
            search = bm.read("all.csv", drop_nan=True)
        found = campaign(search, band_width=0.25).outliers(1e-3)
    else:
        words = ["all.csv", "--band-width", "0.25", "--drop-nan", "--fap", "1e-3"]
        assert main(["bands", *words, "--out", "t.csv", "--outliers", "o.csv"]) == 0
        found = pd.read_csv("o.csv")
    assert found.row.tolist() == [80_000, 30_000]
    assert found.F1.tolist() == pytest.approx([-8e-8, -3e-8], rel=1e-9)
    assert found.band.str.startswith(("100.75 ", "100.25 ")).all()
    assert found.campaign_fap.tolist() == pytest.approx(4 * found.fap, rel=1e-3, abs=0)


def test_no_outliers_is_an_empty_table_with_its_columns(files):
    found = campaign(files[:2]).outliers(1e-6)
    assert found.empty and {"statistic", "band", "row"} <= set(found)


def test_local_workers_give_the_same_table(files):
    words = ["bands", *files, "--likelihood", "gumbel", "--out"]
    assert main([*words, "a.csv"]) == main([*words, "b.csv", "--workers", "2"]) == 0
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert set(pd.read_csv("a.csv").method) == {"laplace"}


def test_threaded_dask_gives_the_same_table_though_a_worker_is_killed(files):
    expected, killed = campaign(files, likelihood="curved").table(), []
    local = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=3,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with local, distributed.Client(local) as client:
        processes = client.run(os.getpid)

        def kill_a_busy_worker():
            for _ in range(3000):
                if busy := [name for name, work in client.processing().items() if work]:
                    os.kill(processes[busy[0]], signal.SIGKILL)
                    return killed.append(busy[0])
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        found = campaign(files, client=client, likelihood="curved").table()
        killer.join()
        words = ["--likelihood", "curved", "--scheduler", local.scheduler_address]
        assert main(["bands", *files, *words, "--out", "t.parquet"]) == 0
    assert killed
    pd.testing.assert_frame_equal(found, expected)
    assert (
        pd.read_parquet("t.parquet").threshold.tolist() == expected.threshold.tolist()
    )


def test_each_toplist_has_its_own_size(files):
    for index in (0, 1):
        np.save(f"top{index}.npy", np.sort(noise(index, SIZE * (index + 1)))[-500:])
    words = ["top0.npy", "top1.npy", "--method", "laplace", "--out", "t.csv"]
    assert main(["bands", *words, "--n-templates", "1e5,2e5"]) == 0
    assert pd.read_csv("t.csv").n_templates.tolist() == [100_000, 200_000]
    assert main(["bands", *words, "--n-templates", "1e5,2e5,3e5"]) == 2


def test_empty_bands_of_a_cut_toplist_are_warned_of():
    top = np.argsort(noise(0))[-2000:]
    search = bm.Search(noise(0)[top], FREQUENCY[top] + 2 * (top > SIZE // 2), SIZE)
    bands = campaign(search, band_width=0.6)
    assert (len(bands), len(bands.errors)) == (2, 3)
    assert bands.table().warnings.str.contains("no entry in 3 band").sum() == 2


@pytest.mark.parametrize(("variance", "count"), [(0.95, 0), (0.1, 5000)])
def test_bands_are_pooled_only_if_they_measure_the_shape(variance, count):
    noisy = np.random.default_rng(0).normal(
        0.5, (variance / (1 - variance)) ** 0.5, 5000
    )
    means = noisy * (1 - variance)
    found = pool_shapes([Shape("2F", "curved", 0, 1, x, variance) for x in means])
    assert len(found) == count
    if found:
        _, centres, deviations = zip(*found.values(), strict=True)
        assert np.median(centres) == pytest.approx(0.5, abs=0.03)
        assert np.median(deviations) < 0.15


def test_only_bands_of_one_statistic_are_pooled():
    names = ["2F", "twoF", "log10BSGL"]
    searches = [bm.Search(noise(i), name=name) for i, name in enumerate(names)]
    bands = campaign(searches, likelihood="curved")
    assert ["theta" in fit.settings.priors for fit in bands] == [True, True, False]
