"""The command."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from banks import FREQUENCY, noise, quick, true_threshold

import bayesmax as bm
from bayesmax.cli import main

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("search.npz", twoF=noise(0), freq=FREQUENCY)


def test_demo_shows_the_true_threshold(capsys):
    assert main(["demo"]) == 0
    truth = true_threshold(size=10**6)
    assert (
        f"true threshold is {truth:.2f}, inside the credible" in capsys.readouterr().out
    )


def test_json_is_all_that_is_printed_and_the_files_are_written(capsys):
    clean_fit = bm.fit(bm.Search(noise(0), FREQUENCY, name="twoF"))
    flags = "--json --fap 0.01 0.1 --save f.nc --plot f.png --report f.html"
    assert main(["fit", "search.npz", *flags.split()]) == 0
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert (found["n_templates"], found["statistic"]) == (100_000, "twoF")
    assert (found["loudest"], found["warnings"], err) == (noise(0).max(), [], "")
    assert [row["fap"] for row in found["thresholds"]] == [0.01, 0.1]
    assert vars(clean_fit.threshold()).items() <= found["thresholds"][0].items()
    assert bm.load("f.nc").threshold() == clean_fit.threshold()
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")
    assert "search.npz" in Path("f.html").read_text()
    assert main(["fit", "f.nc", "--json", "--fap", "0.01", "0.1"]) == 0
    assert json.loads(capsys.readouterr().out) == found


def test_outliers_are_written_with_their_columns_and_text_stays_text(capsys):
    values = noise(0)
    values[[500, 501, 70_000]] = 90, 60, 70
    table = {"freq": FREQUENCY, "twoF": values, "@F1": -np.arange(values.size)}
    pandas.DataFrame(table | {"note": "=1+1"}).to_csv("grid.csv", index=False)
    words = ["--method", "laplace", "--json", "--outliers", "found.csv"]
    assert main(["fit", "grid.csv", *words, "--save", "f.nc"]) == 0
    listed, found = json.loads(capsys.readouterr().out), pandas.read_csv("found.csv")
    assert (listed["n_outliers"], listed["n_candidates"]) == (2, 3)
    assert [row["@F1"] for row in listed["outliers"]] == [-500, -70_000]
    assert list(found["'@F1"]) == [-500, -70_000] and set(found["note"]) == {"'=1+1"}
    assert main(["fit", "f.nc", "--outliers", "again.csv"]) == 0
    assert Path("again.csv").read_text() == Path("found.csv").read_text()


def test_lalsuite_text_and_a_killed_job(capsys):
    rows = "".join(
        f"{f:.9f} 1 0.5 {x:.6f} 0\n" for f, x in zip(FREQUENCY, noise(0), strict=True)
    )
    Path("job.txt").write_text(
        "%% cmdline: lalpulsar_ComputeFstatistic_v2 --Freq=100\n"
        f"%% columns:\n%% freq alpha delta 2F 2F_H1\n{rows}"
    )
    assert main(["fit", "job.txt", "--method", "laplace"]) == 0
    out = capsys.readouterr().out
    assert "2F, 100,000 templates" in out and "lacks the %DONE" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.txt"], "no such file"),
        (["."], "is a directory"),
        (["empty.txt"], "empty.txt is empty"),
        (["binary.dat"], "binary file of no known format"),
        (["objects.npy"], "never unpickled"),
        (["damaged.nc"], "it is damaged or cut short"),
        ([str(DATA / "formats" / "cfsv2_toplist.txt")], "--n-templates"),
        (["search.npz", "--statistic", "snr"], "twoF"),
        (["search.npz", "--fap", "5"], "between 0 and 1"),
        (["search.npz", "--plot", "nowhere/f.png"], "create nowhere"),
        (["search.npz", "--report", "search.npz"], "overwritten"),
        (["search.npz", "--report", "f.pdf"], ".html"),
        (["search.npz", "--outliers", "f.xlsx"], "end its name in .csv"),
    ],
)
def test_bad_input_gets_one_message_and_keeps_old_output(words, message, capsys):
    Path("empty.txt").touch()
    Path("binary.dat").write_bytes(bytes(range(256)))
    np.save("objects.npy", np.array([{}, 1]))
    Path("damaged.nc").write_bytes((DATA / "saved" / "format-1.nc").read_bytes()[:9999])
    Path("old.nc").write_text("old")
    assert main(["fit", *words, "--save", "old.nc"]) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and message in err
    assert Path("old.nc").read_text() == "old"


@pytest.mark.parametrize(
    ("words", "shown"),
    [(["--version"], bm.__version__), (["fit", "--help"], "examples:\n  bayesmax fit")],
)
def test_help_and_version(words, shown, capsys):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code == 0 and shown in capsys.readouterr().out


@pytest.mark.parametrize(
    ("named", "kept"), [("{}/xdg", "xdg"), ("xdg", ".cache"), ("{}/search.npz", None)]
)
def test_where_compiled_code_is_kept(named, kept, tmp_path):
    """A relative folder is ignored, and no folder can be made inside a file."""
    environment = os.environ | {"HOME": str(tmp_path / "home")}
    environment["XDG_CACHE_HOME"] = named.format(tmp_path)
    environment["JAX_COMPILATION_CACHE_MAX_SIZE"] = "1000000000"
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    environment.pop("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", None)
    script = (
        "from bayesmax.cli.startup import own_process; own_process()\n"
        "import sys; sys.modules['filelock'] = None\n"
        "import jax; jax.jit(abs)(1.0)"
    )
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    homes = {entry.parents[2].name for entry in tmp_path.rglob("jit*-cache")}
    assert homes == {kept} - {None}


def test_standard_input_is_read():
    command = [
        sys.executable,
        "-m",
        "bayesmax",
        "fit",
        "-",
        "--json",
        "--method=laplace",
    ]
    text = "\n".join(map(str, noise(0, 20_000)))
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    assert (json.loads(done.stdout)["n_templates"], done.stderr) == (20_000, "")


def test_a_limit_is_shown_and_is_that_of_the_library(capsys):
    words = "fit search.npz --method laplace --asd 1e-23 --duration 3e4 --at loudest"
    with pytest.warns(bm.FitWarning) as caught:
        limit = quick("search.npz").upper_limit(asd=1e-23, duration=3e4, at="loudest")
    assert main([*words.split(), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["upper_limit"]["h0"] == limit.value
    assert str(caught[0].message) in err
    assert main(words.split()) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert f"h0 = {limit.value:.3g}" in out and str(caught[0].message) in out


def test_off_source_files_give_the_threshold(capsys):
    names = [f"off{seed}.npz" for seed in range(31)]
    for seed, name in enumerate(names):
        np.savez(name, twoF=noise(seed, 300) + 60 * (seed == 0), freq=FREQUENCY[:300])
    words = ["fit", names[0], "--method", "laplace", "--off-source", *names[1:]]
    assert main(words) == 0
    out = " ".join(capsys.readouterr().out.split())
    threshold = quick(names[0], off_source=names[1:]).threshold().value
    assert f"is {threshold:.2f} at" in out and "30 off-source searches" in out
    assert "Outliers at FAP" in out


def test_a_limit_that_cannot_be_given_does_not_cost_the_fit(capsys):
    np.savez("score.npz", log10BSGL=noise(0), freq=FREQUENCY)
    words = "fit score.npz --method laplace --asd 1e-23 --duration 1e7 --save f.nc"
    assert main([*words.split(), "--json"]) == 2
    out, err = capsys.readouterr()
    assert (
        json.loads(out)["thresholds"][0]["value"] == bm.load("f.nc").threshold().value
    )
    assert "has no limit" in err and "--injections" in err


def test_a_warning_about_the_limit_casts_no_doubt_on_the_threshold(capsys):
    words = "fit search.npz --method laplace --asd 1e-23 --duration 3e4"
    assert main(words.split()) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "passed all its checks" in out and "Do not rely" not in out
    assert "Warning about the limit: Less than a day" in out
