"""bayesmax.compat against numbers that distromax 1.2.3 gave for the same input.

studies/compat_check.py makes the comparison with an installed distromax.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesmax
from bayesmax import FitWarning, InputError
from bayesmax.compat import (
    AnalyticalGammaToGumbel,
    BatchMaxGumbel,
    BatchMaxGumbelNotchingOutliers,
)

VALUES = np.random.default_rng(0).chisquare(4, 10050)
SEEDED = {"batch_size": 100, "shuffle_seed": 1}


def bank(line):
    rng = np.random.default_rng(0)
    grid = rng.chisquare(4, (200, 100))
    grid[line] = rng.noncentral_chisquare(4, 25, grid[line].shape)
    return np.column_stack([np.repeat(100 + 0.01 * np.arange(200), 100), grid.ravel()])


TABLE = bank(np.r_[80:100])


@pytest.mark.parametrize(
    ("options", "n_batches", "expected"),
    [
        ({}, 10050, (16.729400917769, 2.015414964618)),
        (SEEDED, 101, (30.446104442094, 2.499351038977)),
        ({"batch_size": 50, "shuffle": False}, 201, (27.116776984009, 2.205889660916)),
    ],
)
def test_the_plain_fit_gives_distromaxs_numbers(options, n_batches, expected):
    fitted = BatchMaxGumbel(VALUES, **options)
    assert fitted.batch_max.size == n_batches
    assert_allclose(fitted.max_propagation(num_batches=1000), expected, rtol=1e-10)
    assert_allclose(fitted.propagated_gumbel.args, expected, rtol=1e-10)
    histogram = (fitted.dx, fitted.x[0], fitted.histogram[0])
    assert_allclose(histogram, (0.322425674847, 0.194499472779, 0.044130653454))


def test_the_steps_can_be_redone_one_by_one():
    fitted, before = BatchMaxGumbel(VALUES, **SEEDED), TABLE.copy()
    fitted.set_samples(TABLE)
    fitted.batch_max_samples(200, True, 5)
    fitted.fit()
    assert fitted.gumbel.args == BatchMaxGumbel(TABLE[:, 1], 200, True, 5).gumbel.args
    fitted.fit(VALUES)
    assert_allclose(fitted.gumbel.args, stats.gumbel_r.fit(VALUES))
    assert_array_equal(TABLE, before)


def test_a_short_last_batch_that_distorts_the_fit_warns():
    with pytest.warns(FitWarning, match="only 1 value"):
        BatchMaxGumbel(VALUES[:10001], 500, shuffle=False)


@pytest.mark.parametrize(
    ("options", "kept", "expected"),
    [
        ({}, 17700, (13.244399175777, 2.291932029466)),
        ({"num_iterations": 0}, 20000, (41.200581236880, 7.506631577887)),
        ({"num_iterations": 1}, 18000, (13.305279286839, 2.407465634468)),
        ({"threshold": 30}, 18000, (13.305279286839, 2.407465634468)),
        ({"stopping_quantile": 0.95}, 20000, (41.200581236880, 7.506631577887)),
        ({"stopping_det_stat": 25}, 18000, (13.305279286839, 2.407465634468)),
    ],
)
def test_notching_gives_distromaxs_numbers(options, kept, expected):
    fitted = BatchMaxGumbelNotchingOutliers(TABLE, **SEEDED, **options)
    assert fitted.samples.size == kept
    assert_allclose(fitted.gumbel.args, expected, rtol=1e-10)


def test_the_attributes_describe_the_last_iteration():
    rows = np.random.default_rng(0).permutation(TABLE)
    fitted = BatchMaxGumbelNotchingOutliers(rows, num_iterations=2)
    assert (fitted.notching_iterations, fitted.stopping_quantile) == (2, 0.8)
    assert fitted.threshold == pytest.approx(22.474686715899)
    assert fitted.stopping_det_stat == pytest.approx(17.067212473407)
    assert fitted.f0.size == fitted.max_at_f0.size == 180
    assert_array_equal(fitted.unique_indices, 100 * np.arange(180))


@pytest.mark.parametrize("line", [np.r_[:20], np.r_[180:200], np.r_[:10, 190:200]])
def test_a_line_at_the_edge_is_notched(line):
    table = bank(line)
    fitted = BatchMaxGumbelNotchingOutliers(table, num_iterations=1)
    clean = np.delete(table[:, 1].reshape(200, 100), line, axis=0).ravel()
    assert_array_equal(fitted.samples, clean)
    assert_array_equal(fitted.remove_samples(table)[:, 1], clean)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"dofs": 3}, (30.676990044250, 2.063003273449)),
        ({"dofs": 4}, (33.407492085209, 2.119733621123)),
        ({"shape": 2, "rate": 0.5}, (33.407492085209, 2.119733621123)),
        ({"shape": 3, "scale": 2}, (38.312049689901, 2.220916216024)),
    ],
)
def test_the_constants_are_distromaxs_where_those_are_right(arguments, expected):
    analytical = AnalyticalGammaToGumbel(**arguments)
    assert_allclose(analytical.get_gumbel_loc_scale(1e6), expected, rtol=1e-10)
    gumbel = stats.gumbel_r(*expected)
    assert_allclose(analytical.get_gumbel_mean_std(1e6), (gumbel.mean(), gumbel.std()))


@pytest.mark.parametrize("dofs", [1, 2, 16, 400])
def test_the_constants_are_exact_where_distromaxs_are_not(dofs):
    location, _ = AnalyticalGammaToGumbel(dofs).get_gumbel_loc_scale(1e6)
    assert location == pytest.approx(stats.chi2(dofs).isf(1e-6))


def test_the_classical_constants():
    found = AnalyticalGammaToGumbel(4).get_gumbel_loc_scale(1e6, improved=False)
    assert_allclose(found, (32.882604944881, 2))


def test_to_bayesmax_hands_over_the_unnotched_search(monkeypatch):
    def record(statistic, **options):
        return statistic, options

    monkeypatch.setitem(vars(bayesmax), "fit", record)
    statistic, options = BatchMaxGumbel(TABLE, **SEEDED).to_bayesmax(seed=3)
    assert_array_equal(statistic, TABLE[:, 1])
    assert options == {"seed": 3}

    notched = BatchMaxGumbelNotchingOutliers(TABLE, **SEEDED)
    statistic, options = notched.to_bayesmax()
    assert_array_equal(np.column_stack([options["frequency"], statistic]), TABLE)
    assert options["disturbances"] is True
    assert notched.to_bayesmax(disturbances=False)[1]["disturbances"] is False


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BatchMaxGumbel([]), "empty"),
        (lambda: BatchMaxGumbel([1, np.nan, 2]), "NaN"),
        (lambda: BatchMaxGumbel([[1, 2], [3]]), "one length"),
        (lambda: BatchMaxGumbel(np.ma.masked_less(VALUES, 1)), "masked"),
        (lambda: BatchMaxGumbel(VALUES, 10**5), "only one batch"),
        (lambda: BatchMaxGumbel(VALUES, 10, shuffle_seed=-1), "shuffle_seed"),
        (lambda: BatchMaxGumbel(VALUES).max_propagation(0), "num_batches"),
        (lambda: BatchMaxGumbelNotchingOutliers(VALUES), "column_stack"),
        (lambda: AnalyticalGammaToGumbel(), "dofs alone"),
        (lambda: AnalyticalGammaToGumbel(shape=2), "dofs alone"),
        (lambda: AnalyticalGammaToGumbel(dofs=4, scale=1), "dofs alone"),
        (lambda: AnalyticalGammaToGumbel(shape=2, scale=1, rate=1), "dofs alone"),
        (lambda: AnalyticalGammaToGumbel(dofs=0), "above 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
