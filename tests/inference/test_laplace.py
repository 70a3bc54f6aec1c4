"""Laplace's shortcuts, and when "auto" gives them up."""

import pytest
from banks import FREQUENCY, four, noise, quick, scale

import bayesmax as bm
from bayesmax.inference import laplace


def test_auto_is_laplace_and_agrees_with_nuts(clean_fit):
    fit = quick(noise(0), FREQUENCY, method="auto")
    assert fit.threshold() == quick(noise(0), FREQUENCY).threshold()
    assert four(fit.threshold()) == pytest.approx(
        four(clean_fit.threshold()), abs=0.05 * scale()
    )


def test_auto_turns_to_nuts_where_laplace_is_warned_of(monkeypatch):
    monkeypatch.setattr(laplace, "ROUNDS", laplace.ROUNDS[:1])
    monkeypatch.setattr(laplace, "PROPOSAL_WIDTH", 2.5)
    bands = [bm.Search(noise(0), FREQUENCY)]
    poor, auto = (
        quick(bands, call=bm.fit_bands, method=method).table().iloc[0]
        for method in ("laplace", "auto")
    )
    assert (poor.method, auto.method) == ("laplace", "nuts")
    assert "Laplace" in poor.warnings and not auto.warnings
    assert auto.threshold == bm.fit(bands[0]).threshold().value
