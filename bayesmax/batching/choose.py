"""Bank -> batches: the batch size, the censoring and the allowance for correlation.

These are the block maxima of extreme value theory (Coles 2001, chapters 3 and 5).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesmax.background.ties import lattice_of
from bayesmax.batching.bank import Bank
from bayesmax.batching.batches import FEWEST_MAXIMA, Batches
from bayesmax.batching.dependence import (
    autocorrelation_time,
    cluster_size,
    counted_twice,
    has_quiet_runs,
    influence,
)
from bayesmax.batching.lines import common_shift, matched_lines
from bayesmax.batching.ordered import OrderedBank
from bayesmax.batching.shuffle import deal
from bayesmax.disturbances.screen import around_loudest, disturbed_prior
from bayesmax.errors import InputError
from bayesmax.laws import planned
from bayesmax.settings import Settings
from bayesmax.validation import Floats

# With more batches than this, the model's error outweighs the noise that they remove.
MOST_BATCHES = 20_000
# The batch size grows for correlation's sake only while this many batches remain.
FEWEST_BATCHES = 100
# Fewer clusters straddle batches at the threshold, so this costs under 0.1 scales.
MOST_COUNTED_TWICE = 0.2
# Over the sky, faint correlation reaches far. Batches grow until it is at most this.
MOST_TEMPERING = 2.5
# Clusters in a batch of a correlated bank.
FEWEST_INDEPENDENT = 45
# Clusters are measured at the typical maximum, so a toplist must reach about that far.
LEAST_FILLED = 0.4
# Only about the top one in 72 independent values is the background's tail. The
# maxima below it are censored: half of them at n = 50, and few from n = 300.
ONE_IN_TAIL = 72
# One quiet batch would cost the likelihood more than all the others gain.
LEAST_CENSORED = 0.02


def round_size(target: float) -> int:
    """The nearest of 1, 2, 5, 10, ..., so that a few more rows change nothing."""
    steps = np.array([1, 2, 5, 10]) * 10 ** int(np.log10(max(target, 1)))
    return int(steps[np.argmin(np.abs(np.log(steps / max(target, 1))))])


def classic_size(n_templates: int) -> int:
    """About as many batches as templates in each, as the paper advises."""
    return round_size(np.sqrt(n_templates))


def first_size(n_templates: int, likelihood: str) -> int:
    """The batch size for independent templates."""
    size = max(round_size(n_templates / MOST_BATCHES), 20)
    if planned(likelihood).is_limit:
        size = max(size, classic_size(n_templates))
    return max(5, min(size, round_size(n_templates / 50)))


def _sizes(ordered: OrderedBank, size: int) -> Iterator[int]:
    """Ever larger batch sizes, in whole frequencies where the bank has a grid."""
    unit, previous = ordered.unit, 0
    size = max(size, ordered.finest)
    while True:
        snapped = unit * round(size / unit) if size > 0.7 * unit else size
        if previous and snapped * FEWEST_BATCHES > ordered.n_templates:
            return
        if snapped > previous:
            yield snapped
        previous, size = snapped, round_size(2.2 * size)


def lower_limit(fitted: Floats, independent: float, floor: float) -> float:
    """The level at or below which maxima of so many templates are censored."""
    ascending, lower = np.sort(fitted), floor
    share = np.clip(np.exp(-independent / ONE_IN_TAIL), LEAST_CENSORED, 0.5)
    if np.isfinite(independent) and ascending.size >= FEWEST_BATCHES:
        lower = max(floor, ascending[int(share * ascending.size)])
    first = int(np.searchsorted(ascending, lower, side="right"))
    if 0 < first < ascending.size and ascending[first - 1] == lower > -np.inf:
        # Halfway to the next value is right for rounded values too.
        return float(lower + ascending[first]) / 2
    return float(lower)


def censored(batches: Batches, floor: float, n_loudest: int) -> Batches:
    """The batches with their levels of censoring. A user's have none from below."""
    ascending, size = (
        batches.ascending,
        (batches.batch_size or 1) / batches.cluster_size,
    )
    lower = lower_limit(
        ascending, np.inf if batches.batching == "given" else size, floor
    )
    upper = ascending[-n_loudest - 1] if 0 < n_loudest < ascending.size else np.inf
    return replace(batches, lower=lower, upper=float(upper))


def loudest_censored(maxima: Floats, disturbances: bool) -> int:
    """Enough that one candidate, with its neighbours, cannot raise its threshold."""
    if disturbances:
        return 1  # the mixture must see how loud the rest are, or it will blame lines
    return int(np.clip(np.count_nonzero(np.isfinite(maxima)) // 2000, 3, 10))


def _known(bank: Bank, settings: Settings, start: Floats, stop: Floats) -> np.ndarray:
    """The batches that overlap a known line."""
    known = np.zeros(start.size, bool)
    if settings.known_lines:
        common = common_shift(bank.template_frequency, bank.frequency, bank.coordinates)
        for low, high, _ in matched_lines(settings, bank.shift, common):
            known[stop.searchsorted(low) : start.searchsorted(high, "right")] = True
    return known


def tempered(batches: Batches, likelihood: str) -> Batches:
    """The batches, with the correlation between neighbours measured."""
    effect = influence(batches, has_shape=bool(planned(likelihood).shape))
    return replace(batches, tempering=autocorrelation_time(effect))


def _cut(bank: Bank, ordered: OrderedBank, size: int, settings: Settings) -> Batches:
    maxima, edges = ordered.maxima(size), ordered.edges(size)
    if not settings.disturbances:
        # One candidate, however wide, must not raise its own threshold.
        prior = around_loudest(maxima, edges)
    else:
        prior = disturbed_prior(maxima, edges, _known(bank, settings, *edges))
        if np.count_nonzero(prior == 0) < FEWEST_MAXIMA:
            raise InputError(
                "Lines cover the whole band, so no background is left to fit. Fit a "
                "wider band, or list fewer known lines."
            )
    if bank.frequency is None and bank.index is not None and not bank.is_condensed:
        # Rows as the input counts them, holes included.
        edges = bank.index[np.array(edges, int)].astype(float)
    cluster = cluster_size(ordered, size, maxima, prior == 0)
    count = bank.n_templates / size
    return Batches(maxima, *edges, prior, size, count, "contiguous", cluster)


def _is_long(batches: Batches, size: int) -> bool:
    fitted, cluster = batches.fitted, batches.cluster_size
    is_sparse = np.isfinite(fitted).mean() < LEAST_FILLED
    if cluster > 1 and (size < FEWEST_INDEPENDENT * cluster or is_sparse):
        return False
    return counted_twice(fitted) <= MOST_COUNTED_TWICE


def _contiguous(
    bank: Bank, ordered: OrderedBank, size: int, settings: Settings
) -> Batches:
    """The smallest batches that are long beside the bank's correlations."""
    if settings.batch_size and not ordered.allows(size):
        raise InputError(
            f"A file this large is read in cells, which batches of {size} would "
            f"split. Use a batch size of {4 * ordered.finest} or more, or none."
        )
    if (
        not settings.batch_size
        and ordered.finest * 2 * FEWEST_MAXIMA > bank.n_templates
    ):
        raise InputError(
            "The bank has too few distinct frequencies to batch along. Leave the "
            "frequency out (--frequency none)."
        )
    for each in [size] if settings.batch_size else _sizes(ordered, size):
        batches = _cut(bank, ordered, each, settings)
        if _is_long(batches, each) and not (
            bank.varied
            and _finished(batches, bank, settings).tempering > MOST_TEMPERING
        ):
            break
    return _finished(batches, bank, settings)


def _finished(batches: Batches, bank: Bank, settings: Settings) -> Batches:
    n_loudest = loudest_censored(fitted := batches.fitted, settings.disturbances)
    batches = censored(batches, bank.floor, n_loudest)
    if has_quiet_runs(fitted):
        # They are below the level that was found, and say nothing about the tail.
        batches = replace(batches, lower=lower_limit(fitted, 0, batches.lower))
    return tempered(batches, settings.likelihood)


def _batching(bank: Bank, settings: Settings) -> str:
    if settings.known_lines and bank.frequency is None:
        raise InputError("Known lines need frequencies. Pass frequency= (--frequency).")
    if settings.disturbances or settings.batching == "contiguous":
        if bank.ordered is None:
            raise InputError(
                "Contiguous batches, which the mixture needs, follow frequency or else "
                "the order given. These rows are a toplist or are sorted by statistic. "
                "Pass frequency= (--frequency), or the rows in their original order."
            )
        return "contiguous"
    if bank.profile is not None:
        return "contiguous"  # each batch then has one level
    ordered = bank.frequency is not None or bank.row_order == "correlated"
    # A likelihood without a shape cannot follow the clusters of contiguous batches.
    automatic = settings.batching == "auto" and planned(settings.likelihood).shape
    return "contiguous" if automatic and ordered and bank.ordered else "shuffle"


def make_batches(bank: Bank, settings: Settings, rng: np.random.Generator) -> Batches:
    size = settings.batch_size or first_size(bank.n_templates, settings.likelihood)
    if (count := bank.n_templates // size) < FEWEST_MAXIMA + 3:
        advice = (
            "Use a smaller batch size or a larger bank, or fit_maxima if the values "
            "are maxima already."
        )
        if bank.n_holes:
            advice = (
                f"Another {bank.n_holes:,} rows repeat one low value, and were dropped "
                "as holes. Check that it is the right column, and no vetoed band."
            )
        raise InputError(
            f"Too few maxima: {bank.n_templates} templates make {count} batches of "
            f"{size}, and a fit needs {FEWEST_MAXIMA + 3}. {advice}"
        )
    if _batching(bank, settings) == "contiguous" and bank.ordered is not None:
        return _contiguous(bank, bank.ordered, size, settings)
    maxima = deal(bank.continuous, bank.n_templates, size, rng)
    nowhere, prior = np.full(count, np.nan), np.zeros(count)
    batches = Batches(
        maxima, nowhere, nowhere, prior, size, bank.n_templates / size, "shuffle"
    )
    floor = bank.floor if np.isfinite(maxima).all() else bank.kept_floor
    return censored(batches, floor, loudest_censored(maxima, False))


def given_batches(
    maxima: Floats, index: np.ndarray, count: float, settings: Settings, n_censored: int
) -> Batches:
    """Batches from maxima that the user made, of which a bank holds `count`."""
    maxima, place = maxima.astype(np.float64), index.astype(float)
    if lattice := lattice_of(np.sort(maxima)):
        maxima = lattice.unrounded(maxima, np.random.default_rng([settings.seed, 0]))
    prior: Floats = np.zeros(maxima.size)
    if settings.disturbances:
        prior = disturbed_prior(maxima, (place, place), np.zeros(maxima.size, bool))
    batches = Batches(maxima, place, place, prior, settings.batch_size, count, "given")
    return censored(replace(batches, lattice=lattice), -np.inf, n_censored)
