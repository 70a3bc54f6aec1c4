"""What a campaign keeps, and what a later run makes of it."""

import gc
import subprocess
import sys
import weakref
from dataclasses import make_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from banks import FREQUENCY, SIZE, noise, quick, with_line
from bayesmax.storage.plain import flatten
from numpyro import distributions as dist

import bayesmax as bm
from bayesmax.bands import table, tasks
from bayesmax.bands.inputs import digest
from bayesmax.bands.packing import pack, unpack
from bayesmax.bands.spool import spool_in
from bayesmax.cli import main


def campaign(*arguments, **options):
    return quick(*arguments, call=bm.fit_bands, **options)


@pytest.fixture
def fitted(monkeypatch):
    """The source of each band that is sampled."""
    sources, infer = [], tasks.infer

    def counting(reduced, *rest):
        sources.append(reduced.about.source)
        return infer(reduced, *rest)

    monkeypatch.setattr(tasks, "infer", counting)
    return sources


def test_packing_loses_nothing(line_fit):
    (data, arrays), (same, back) = map(
        flatten, (line_fit.record, unpack(pack(line_fit.record)))
    )
    assert data == same
    for name, array in arrays.items():
        np.testing.assert_array_equal(back[name], array, strict=True)


def test_flattening_leaves_nothing_for_the_collector():
    # The command seldom collects, so a cycle would cost it 200 kB for each band.
    held = make_dataclass("Held", ["values"])(np.arange(3.0))
    alive = weakref.ref(held.values)
    gc.disable()
    try:
        flatten(held)
        del held
        assert alive() is None
    finally:
        gc.enable()


def test_a_run_resumes_and_notices_changes(files, fitted, monkeypatch):
    def run(**options):
        fitted.clear()
        return campaign(files, resume="kept", **{"pool": False} | options).table()

    def interrupted(*arguments, reduce=tasks.reduce):
        if len(fitted) == 4:
            raise KeyboardInterrupt
        return reduce(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tasks, "reduce", interrupted)
        run()
    resumed = run()
    assert fitted == files[4:]
    pd.testing.assert_frame_equal(resumed, campaign(files, pool=False).table())
    np.savez(files[1], twoF=2 * noise(1), freq=FREQUENCY)
    assert run().threshold[1] == pytest.approx(2 * resumed.threshold[1], rel=0.01)
    assert fitted == [files[1]]
    alone = run(likelihood="curved")
    assert fitted == files
    pooled = run(likelihood="curved", pool=True)
    assert not pooled.threshold.equals(alone.threshold)
    pd.testing.assert_frame_equal(run(likelihood="curved", pool=True), pooled)
    assert fitted == []
    pd.testing.assert_frame_equal(run(likelihood="curved"), alone)


def test_priors_that_differ_only_in_a_transform_are_not_confused(files):
    def theta(centre):
        change = dist.transforms.AffineTransform(centre, 1e-3)
        prior = dist.TransformedDistribution(dist.Normal(0.0, 1.0), change)
        options = {"priors": bm.Priors(theta=prior), "pool": False, "resume": "kept"}
        return campaign(files[:1], **options)[0].draws["theta"].mean()

    assert [theta(0.8), theta(0.9)] == pytest.approx([0.8, 0.9], abs=0.01)


def test_damaged_files_and_those_of_the_first_release_are_redone(files, fitted):
    old = Path("kept", digest(files[0]), "alone-laplace-0123.nc")
    old.parent.mkdir(parents=True)
    old.write_bytes(b"old")
    first = campaign(files, resume="kept", pool=False)
    cut, flipped, *_ = Path("kept").glob("*.band")
    cut.write_bytes(cut.read_bytes()[:-1])
    flipped.write_bytes(flipped.read_bytes().replace(b'"upper": ', b'"upper":1', 1))
    again = campaign(files, resume="kept", pool=False)
    assert (first.n_resumed, again.n_resumed, old.read_bytes()) == (0, 4, b"old")
    pd.testing.assert_frame_equal(again.table(), first.table())
    for kept in Path("kept").glob("*.band"):
        kept.unlink()
    assert again[5].threshold(0.1).value == again.table(0.1).threshold[5]


def test_a_rerun_opens_no_fit_and_loads_no_sampler(files, monkeypatch):
    words = ["bands", *files, "--likelihood", "curved", "--out", "t.csv"]
    words += ["--fap", "0.1", "--fap", "0.02", "--credibility", "0.5"]
    assert main(words) == 0
    first = Path("t.csv").read_text()
    for module in (table, tasks):
        monkeypatch.delattr(module, "unpack")
    assert main(words) == 0
    script = "import sys, bayesmax.cli as c; c.main(); sys.exit('jax' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"6 resumed" in done.stdout
    assert Path("t.csv").read_text() == first


def test_a_band_is_kept_in_200_kb_even_with_a_wide_line(files):
    frequency = np.linspace(100, 100.1, 2 * SIZE)
    np.savez("clean.npz", twoF=noise(0, 2 * SIZE), freq=frequency)
    np.savez("line.npz", twoF=with_line(0, 30, slice(20_000, 40_000)), freq=FREQUENCY)
    names = ["clean.npz", "line.npz"]
    main(["bands", *names, "--method", "laplace", "--disturbances", "--out", "t.csv"])
    sizes = [path.stat().st_size for path in Path("t.csv.resume").iterdir()]
    assert len(sizes) == 2 and max(sizes) < 200_000
    # Python's fits list every candidate, so a thinned band is fitted again.
    bands = campaign(names, resume="t.csv.resume", disturbances=True)
    assert bands.table().threshold.tolist() == pytest.approx(
        pd.read_csv("t.csv").threshold, rel=1e-12
    )
    assert bands[1].candidates().size > tasks.KEPT_ROWS


def test_scratch_space_is_cleared_after_a_dead_run_and_not_under_a_live_one(tmp_path):
    dying = (
        "import os, pathlib, sys; from bayesmax.bands.spool import spool_in\n"
        "with spool_in(pathlib.Path(sys.argv[1])): os._exit(0)"
    )
    with spool_in(tmp_path) as live:
        (live / "band").touch()
        subprocess.run([sys.executable, "-c", dying, tmp_path], check=True)
        assert len(list(tmp_path.glob("spool-*"))) == 2
        campaign([noise(0)], resume=tmp_path)
        assert list(tmp_path.glob("spool-*")) == [live] and (live / "band").exists()
    assert not live.exists()
