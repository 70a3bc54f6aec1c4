"""A fit and a request -> an upper limit."""

import re
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

from bayesmax.errors import InputError, Kind, kinds
from bayesmax.io.columns import canonical
from bayesmax.limits.depth import depth_at
from bayesmax.limits.request import Request
from bayesmax.limits.result import UpperLimit
from bayesmax.posterior.record import Record
from bayesmax.recognition.declared import declared_law
from bayesmax.recognition.parents import Parent, nominal

# h0 = 4 pi^2 G I epsilon f^2 / (c^4 d), for I = 1e38 kg m^2, f in Hz and d in kpc.
STRAIN_PER_ELLIPTICITY = 4 * np.pi**2 * 6.6743e-11 * 1e38 / 299792458**4 / 3.0857e19
# An uneven noise level is followed in this many equal parts of the band.
LEVEL_PARTS = 4
# How far a statistic's scale may be from that of a sum or a mean of 2F.
SCALE_TOLERANCE = 0.2
_UNNAMED = re.compile(r"(det|detection)?stat(istic)?|column\d+")


def upper_limit(record: Record, request: Request) -> UpperLimit:
    band = record.about.template_span or record.about.span
    is_curve = isinstance(request.asd, np.ndarray)
    if (is_curve or request.distance) and band is None:
        raise InputError("A noise curve or a distance needs a fit with frequencies.")
    asd: Any = _asd_in(request.asd, band) if is_curve else request.asd
    levels = astuple(record.threshold(request.fap, request.credibility))
    flags = dict(_flags(record, request, levels[0]))
    if request.at == "loudest":
        if not _holds_its_loudest(record):
            raise InputError(
                "These maxima are not those of one search, so there is no loudest "
                "candidate. Use at='threshold'."
            )
        levels = (float(record.top.rows["statistic"][0]),) * 4
    draws: dict[str, Any] = {}
    if request.setup is None:
        # This imports JAX, which a limit from the formula does not need.
        from bayesmax.limits.injections import from_injections

        h0, draws, doubts = from_injections(record, request, band, levels[0])
        flags |= doubts
    else:
        # h0 rises with the threshold, so its draws' quantiles are the threshold's.
        h0 = [asd / depth for depth in _depths(record, request, levels)]
    ellipticity = None
    if request.distance and band:
        per_unit = STRAIN_PER_ELLIPTICITY * np.mean(band) ** 2 / request.distance
        ellipticity = float(h0[0] / per_unit)
    warnings = (*(request.setup.warnings if request.setup else ()), *flags.values())
    depth = asd / h0[0] if asd else None
    rest = request, depth, ellipticity, tuple(flags), warnings, draws
    return UpperLimit(h0[0], h0[1], h0[2], h0[3], *rest)


def band_row(record: Record, request: Request) -> dict[str, Any]:
    """A row of a campaign's table. A band without a limit gives the reason."""
    try:
        if request.injections and not request.frequency_column:
            raise InputError("Injections are matched to bands by a column 'frequency'.")
        return upper_limit(record, request).row()
    except InputError as error:
        failed: dict[str, Any] = {"flags": ("failed",), "warnings": (str(error),)}
        return UpperLimit(None, None, None, None, request, **failed).row()


def _asd_in(curve: Any, band: Any) -> float:
    """A noise curve's median over the band."""
    low, high = band
    found = np.median(np.interp(np.linspace(low, high, 101), curve[0], curve[1]))
    if not curve[0, 0] <= (low + high) / 2 <= curve[0, -1] or found <= 0:
        raise InputError(
            f"The noise curve, from {curve[0, 0]:g} to {curve[0, -1]:g} Hz, has no ASD "
            f"for the band from {low:g} to {high:g} Hz. Pass one that covers it."
        )
    return float(found)


def _holds_its_loudest(record: Record) -> bool:
    """False for the maxima of many simulated searches."""
    is_one_bank = record.batches.maxima.size <= record.batches.n_batches
    return is_one_bank or record.settings.n_off_source > 0


def _flags(
    record: Record, request: Request, threshold: float
) -> Iterator[tuple[str, str]]:
    loudest, span = record.top.rows["statistic"][0], record.about.shift.span
    if _holds_its_loudest(record) and loudest > threshold:
        text = f"The band has an outlier, at {loudest:.4g}, and the limit does not"
        yield "outlier", f"{text} hold there. Follow it up, or exclude its frequency."
    is_marked = record.probability is not None and record.probability.max() >= 0.5
    if is_marked or Kind.DISTURBED in kinds(record.warnings):
        text = "The band has a disturbance, and the limit does not hold there."
        yield "disturbance", f"{text} Exclude its frequencies."
    doubts, setup = [], request.setup
    if setup and span and setup.duration > 1.01 * np.ptp(span) * len(setup.detectors):
        doubts.append(
            f"duration= (--duration) is more than {' and '.join(setup.detectors)} can "
            f"record in the search's {np.ptp(span):,.0f} s. Check it and the detectors."
        )
    if kinds(record.warnings) - {Kind.DISTURBED}:
        doubts.append("The limit rests on a fit that has warnings. Read those.")
    if doubts:
        yield "doubtful", " ".join(doubts)


def _depths(record: Record, request: Request, thresholds: Any) -> list[float]:
    law, level, setup = _two_f_law(record), record.batches.level, request.setup
    assert law.dof and setup
    levels: Any = 1.0
    if level is not None:
        levels = np.quantile(level.factor, (np.arange(LEVEL_PARTS) + 0.5) / LEVEL_PARTS)
    terms = law.dof, setup, request.confidence, levels
    return [depth_at(each / law.scale, *terms) for each in thresholds]


def _two_f_law(record: Record) -> Parent:
    """The statistic's law, as measured or as named, if it is that of summed 2F."""
    test, name = record.batches.law_test, record.about.name
    # A bank that fails the test of its law, as on a line, still has its name's.
    law = test.parent if test.holds and not record.is_filled else record.about.nominal
    if law and law.is_whole and law.power == 1 and (dof := law.dof or 0) >= 4:
        is_like = min(abs(np.log(law.scale * np.array([1, dof / 4])))) < SCALE_TOLERANCE
        is_like &= dof % 4 == 0 or dof > 40  # beyond that, a fitted dof is inexact
        is_named = nominal(name, dof) or _UNNAMED.fullmatch(canonical(name))
        is_used = test.holds or record.is_filled  # the threshold rests on it already
        if is_like and is_named and (is_used or _is_plausible(record, dof)):
            return law
    raise InputError(
        "The formula behind asd= holds only for 2F and its sums and means, and this "
        f"statistic, {name!r}, is not known to be one. If it is, fit it under the name "
        "2F, sum2F or mean2F, with dof= (--dof) at 4 for each segment. If not, pass "
        "injections= (--injections)."
    )


def _is_plausible(record: Record, dof: float) -> bool:
    """Whether the maxima are as loud as the name says: a sum may be called 2F too."""
    batches = record.batches
    filled = batches.fitted[np.isfinite(batches.fitted)]
    size = int((batches.batch_size or 0) * batches.fitted.size / filled.size)
    centre = float(np.quantile(filled, 0.25))
    return declared_law(record.about.name, dof, centre, None, 1, size).holds
