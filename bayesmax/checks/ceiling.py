"""The ceiling on a threshold, and what it means if a fit exceeds it.

Correlation between templates only lowers the loudest value in noise. So if one
template has the known law F, the threshold of N independent ones, where F^N = 1 - FAP,
is a ceiling. A fit above it has one of two causes. Either the bank's noise is louder
than F, and the fit is right. Or a signal or a line fills the bank and has passed for
noise, and the ceiling is the answer.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesmax.errors import Doubt, Kind, kinds
from bayesmax.laws.quantile_table import VARIATES, variate_of
from bayesmax.laws.rough import ranks
from bayesmax.posterior.record import Record
from bayesmax.recognition.parents import PLAUSIBLE
from bayesmax.sky.shift import varied

# An estimated noise level leaves real 2F up to this much louder than its law.
LOUDEST_NOISE = 1.06
# Sidelobes fall away from their peak: the rank correlation with distance that shows it,
# and the standard errors by which it must.
FALLING, FALLING_SIGNIFICANCE = 0.25, 3.0
# How closely a sum over segments shows one number of degrees of freedom at all levels,
# as a share of that number's root.
DOF_TOLERANCE = 0.4
# The largest scale of a sum whose law the bulk has borne out.
SUM_SCALE = 1.3
# The warnings that still matter when the threshold no longer comes from the fit.
STILL_RELEVANT = {Kind.FILLED, Kind.INPUT, Kind.TOPLIST, Kind.DISTURBED, Kind.SAMPLER}


def ceiling_warnings(record: Record) -> Iterator[Doubt]:
    ceiling = record.ceiling(0.01)
    has_no_noise = Kind.CROWDED in kinds(record.reduced.warnings)
    if not has_no_noise and (record.loudest.sf(ceiling) <= 0.01 or _is_summed(record)):
        return
    found = record.threshold(0.01)
    name, size = record.about.name, record.batches.n_templates
    figures = (
        f"The fit puts the 1% threshold at {found.value:.4g}. Pure noise in {size:,} "
        f"templates of {name} cannot put it above {ceiling:.4g}."
    )
    wrong_law = (
        f"the normalisation of {name} is wrong, or it is a sum over segments, which "
        "needs dof= (--dof)"
    )
    if record.about.shift.span is None and {"alpha", "delta"} & varied(
        record.top.coordinates
    ):
        figures += (
            " If you know the data's times, pass span= (--span): without them a line "
            "can be smeared over the band."
        )
    scale = ceiling - record.ceiling(0.01 * math.e)
    # By chance alone, half of the fits of independent templates are just above it.
    is_raised = found.value > ceiling + scale and not _is_loud_noise(record)
    is_loud = record.top.rows["statistic"][0] > ceiling
    if has_no_noise or (is_loud and (is_raised or _falls_from_its_peak(record))):
        yield Doubt(
            Kind.FILLED,
            f"A signal or a line seems to fill the bank. {figures} So all thresholds "
            "and FAPs are those of that many independent templates, which errs on the "
            "safe side. For sharper ones, fit a wider band or a longer toplist, or "
            "pass off_source= (--off-source). The other possible cause is that "
            f"{wrong_law}. These thresholds would then be too low.",
        )
    elif record.knows_its_noise and (
        found.lower > LOUDEST_NOISE * ceiling or found.median > ceiling + 3 * scale
    ):
        yield Doubt(
            Kind.TOO_HIGH,
            f"The threshold is higher than noise alone explains. {figures} The bank "
            "is louder all along the band, so the fit's threshold is used. Perhaps the "
            f"noise level was estimated from few SFTs, or {wrong_law}. The other "
            "possible cause is that a signal or a line fills the whole band, which "
            "this threshold would hide. A wider band tells them apart.",
        )


def apply_ceiling(record: Record) -> Record:
    """If the threshold is the ceiling, make the rest of the record agree with that."""
    if not record.is_filled:
        return record
    law, shape = record.loudest.law, record.posterior["mu_n"].shape
    loudest = {"mu_star": law.loc, "sigma_star": law.scale}
    return replace(
        record,
        posterior=record.posterior | {k: v.reshape(shape) for k, v in loudest.items()},
        reason="A signal or a line fills the bank, so the thresholds come from the "
        f"bank's size and the statistic's law, {record.about.nominal}.",
        warnings=tuple(each for each in record.warnings if each.kind in STILL_RELEVANT),
    )


def _is_loud_noise(record: Record) -> bool:
    """Whether the bank is loud everywhere, as no signal or line would make it."""
    test, law = record.batches.law_test, record.about.nominal
    if not (record.knows_its_noise and test.survival and law):
        return False
    if (level := record.batches.level) and level.factor.max() > PLAUSIBLE:
        return False
    if record.about.is_toplist:
        return record.threshold(0.01).value < PLAUSIBLE * record.ceiling(0.01)
    # A line over most of the band has a loud bulk too, but not of the law's own shape.
    expected = np.interp(variate_of(test.survival.shares[0]), VARIATES, law.knots())
    has_shape = test.holds and test.parent is not None and test.parent.dof == law.dof
    return has_shape or bool(test.survival.levels[0] < PLAUSIBLE * expected)


def _falls_from_its_peak(record: Record) -> bool:
    """Whether the fitted maxima get quieter with their distance from the loudest."""
    batches = record.batches
    if batches.batching != "contiguous":
        return False
    fitted = np.flatnonzero(batches.disturbed_prior == 0)
    distance = np.abs(fitted - batches.raw_maxima.argmax())
    falling = -np.corrcoef(ranks(distance), ranks(batches.fitted))[0, 1]
    error = np.sqrt(batches.tempering / fitted.size)
    return bool(falling > max(FALLING, FALLING_SIGNIFICANCE * error))


def _is_summed(record: Record) -> bool:
    """Whether a "2F" without `dof` is a sum over segments, which is called so too.

    It then follows one chi-squared law of many degrees, all but unscaled.
    """
    from scipy.special import chdtriv

    test, law = record.batches.law_test, record.about.nominal
    if (survival := test.survival) is None or law is None:
        return False
    if test.holds and (found := test.parent) and found.is_fitted and found.dof:
        # Empty segments lower the scale, and a line over the whole band doubles it.
        is_sum = found.dof > (law.dof or 0) + 3 and found.scale < SUM_SCALE * law.scale
        if is_sum and record.knows_its_noise:
            return True
    if record.settings.dof or law.dof != 4:
        return False
    # A whole bank's bulk is enough, and a line does not reach it.
    used = survival.is_toplist | (survival.shares > 0.3)
    dof = chdtriv(1 - survival.shares[used], survival.levels[used])
    return bool(dof.min() > 7 and np.ptp(dof) < DOF_TOLERANCE * np.sqrt(dof.min()))
