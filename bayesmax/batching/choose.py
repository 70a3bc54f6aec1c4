"""Bank -> batches: the batch size, the censoring and the allowance for correlation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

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
# Clusters in a batch of a correlated bank.
FEWEST_INDEPENDENT = 45
# Clusters are measured at the typical maximum, so a toplist must reach about that far.
LEAST_FILLED = 0.4
# Only about the top one in 72 independent values is the background's tail. The
# maxima below it are censored: half of them at n = 50, and few from n = 300.
TAIL_RARITY = 72
# One quiet batch would cost the likelihood more than all the others gain.
LEAST_CENSORED = 0.02


@dataclass(frozen=True, eq=False)
class Cut:
    """The bank cut at one batch size."""

    batch_size: int
    maxima: Floats
    disturbed_prior: Floats
    cluster_size: float
    lower: float
    upper: float
    tempering: float = 1.0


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


def limits(
    maxima: Floats, independent: float, floor: float, n_loudest: int
) -> tuple[float, float]:
    """The levels at or below which, and above which, maxima are censored."""
    ascending = np.sort(maxima)
    share = np.clip(np.exp(-independent / TAIL_RARITY), LEAST_CENSORED, 0.5)
    lower = floor
    if np.isfinite(independent) and ascending.size >= FEWEST_BATCHES:
        lower = max(floor, ascending[int(share * ascending.size)])
    first = int(np.searchsorted(ascending, lower, side="right"))
    if (
        np.isfinite(lower)
        and 0 < first < ascending.size
        and ascending[first - 1] == lower
    ):
        # Halfway to the next value is right for rounded values too.
        lower = (lower + ascending[first]) / 2
    keep = n_loudest and ascending.size > n_loudest
    return float(lower), float(ascending[-n_loudest - 1]) if keep else np.inf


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


def temper(cut: Cut, n_batches: float, likelihood: str) -> Cut:
    """Measure the correlation between the neighbouring batches of a cut."""
    log_size = np.log(max(cut.batch_size / cut.cluster_size, 3))
    effect = influence(
        cut.maxima[cut.disturbed_prior == 0],
        cut.lower,
        cut.upper,
        n_batches,
        log_size if planned(likelihood).shape else None,
    )
    return replace(cut, tempering=autocorrelation_time(effect))


def _contiguous(bank: Bank, ordered: OrderedBank, size: int, settings: Settings) -> Cut:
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
    fitted = maxima[prior == 0]
    cluster = cluster_size(ordered, size, maxima, prior == 0)
    n_loudest = loudest_censored(fitted, settings.disturbances)
    lower, upper = limits(fitted, size / cluster, bank.floor, n_loudest)
    return Cut(size, maxima, prior, cluster, lower, upper)


def _is_long(cut: Cut) -> bool:
    fitted = cut.maxima[cut.disturbed_prior == 0]
    if cut.cluster_size > 1 and (
        cut.batch_size < FEWEST_INDEPENDENT * cut.cluster_size
        or np.isfinite(fitted).mean() < LEAST_FILLED
    ):
        return False
    return counted_twice(fitted) <= MOST_COUNTED_TWICE


def _chosen_cut(bank: Bank, ordered: OrderedBank, settings: Settings, size: int) -> Cut:
    """The smallest batches that are long beside the bank's correlations."""
    if settings.batch_size is not None:
        if not ordered.allows(size):
            raise InputError(
                f"A file this large is read in cells, which batches of {size} would "
                f"split. Use a batch size of {4 * ordered.finest} or more, or none."
            )
        return _contiguous(bank, ordered, size, settings)
    if ordered.finest * 2 * FEWEST_MAXIMA > bank.n_templates:
        raise InputError(
            "The bank has too few distinct frequencies to batch along. Leave the "
            "frequency out (--frequency none)."
        )
    for each in _sizes(ordered, size):
        cut = _contiguous(bank, ordered, each, settings)
        if _is_long(cut):
            break
    return cut


def _shuffled(bank: Bank, size: int, rng: np.random.Generator) -> Cut:
    maxima = deal(bank.continuous, bank.n_templates, size, rng)
    floor = bank.floor if np.isfinite(maxima).all() else bank.kept_floor
    lower, upper = limits(maxima, size, floor, loudest_censored(maxima, False))
    return Cut(size, maxima, np.zeros(maxima.size), 1.0, lower, upper)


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
    batching = _batching(bank, settings)
    if batching == "contiguous" and bank.ordered is not None:
        cut = _chosen_cut(bank, bank.ordered, settings, size)
        if has_quiet_runs(fitted := cut.maxima[cut.disturbed_prior == 0]):
            # They are below the level that was found, and say nothing about the tail.
            cut = replace(cut, lower=limits(fitted, 0, cut.lower, 0)[0])
        cut = temper(cut, bank.n_templates / cut.batch_size, settings.likelihood)
        start, stop = bank.ordered.edges(cut.batch_size)
        if bank.frequency is None and bank.index is not None and not bank.is_condensed:
            # Rows as the input counts them, holes included.
            start, stop = (
                bank.index[x.astype(int)].astype(float) for x in (start, stop)
            )
    else:
        cut = _shuffled(bank, size, rng)
        start = stop = np.full(cut.maxima.size, np.nan)
    return Batches(
        maxima=cut.maxima,
        start=start,
        stop=stop,
        disturbed_prior=cut.disturbed_prior,
        batch_size=cut.batch_size,
        n_batches=bank.n_templates / cut.batch_size,
        batching=batching,
        cluster_size=cut.cluster_size,
        tempering=cut.tempering,
        lower=cut.lower,
        upper=cut.upper,
    )


def given_batches(
    maxima: Floats,
    index: np.ndarray,
    n_batches: float,
    settings: Settings,
    n_censored: int,
) -> Batches:
    """Batches from maxima that the user made."""
    maxima = maxima.astype(np.float64)
    if lattice := lattice_of(np.sort(maxima)):
        maxima = lattice.unrounded(maxima, np.random.default_rng([settings.seed, 0]))
    prior: Floats = np.zeros(maxima.size)
    place = index.astype(float)
    if settings.disturbances:
        prior = disturbed_prior(maxima, (place, place), np.zeros(maxima.size, bool))
    lower, upper = limits(maxima[prior == 0], np.inf, -np.inf, n_censored)
    return Batches(
        maxima=maxima,
        start=place,
        stop=place,
        disturbed_prior=prior,
        batch_size=settings.batch_size,
        n_batches=n_batches,
        batching="given",
        cluster_size=1.0,
        tempering=1.0,
        lower=lower,
        upper=upper,
        lattice=lattice,
    )
