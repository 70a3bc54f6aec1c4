"""Off-sourcing: a search is judged by the loudest values of its repeats elsewhere.

Each repeat is one batch as large as the whole bank, so MaxProp has B = 1. The fit's
batches are the off-source searches, and its loudest rows are the on-source search's.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from bayesmax.batching.bank import row_order
from bayesmax.batching.batches import FEWEST_MAXIMA
from bayesmax.batching.intake import read_bank
from bayesmax.batching.reduced import About, Reduced, describe
from bayesmax.batching.top import Top, top_above, top_rows
from bayesmax.errors import Doubt, InputError, Kind
from bayesmax.io import as_source, is_readable
from bayesmax.io.columns import canonical
from bayesmax.pipeline.reduce import reduce_maxima
from bayesmax.recognition.declared import declared_law
from bayesmax.recognition.parents import nominal
from bayesmax.search import Search, Stream
from bayesmax.settings import Settings
from bayesmax.validation import Floats, vector

# A bank this many times larger has a threshold about 0.2 scales higher.
SIZE_RATIO = 1.25
# A single input with more rows than this is a search, and no list of loudest values.
MOST_LISTED = 20_000
# With fewer rows than this, what makes them look like templates may be chance.
FEWEST_JOINED = 100
OUTLIER_P_VALUE = 0.002


def with_declared_law(
    reduced: Reduced, name: str, dof: float | None, n_templates: int | None = None
) -> Reduced:
    """Bare maxima, with what the statistic's name says of their law."""
    batches = reduced.batches
    centre = float(np.quantile(batches.maxima, np.exp(-1)))
    size, count = batches.batch_size, batches.n_batches
    test = declared_law(name, dof, centre, size, count, n_templates)
    about = replace(reduced.about, name=name, nominal=test.parent or nominal(name, dof))
    return replace(reduced, about=about, batches=replace(batches, law_test=test))


def reduce_off_source(
    source: Stream, off_source: Any, settings: Settings, **options: Any
) -> tuple[Reduced, Settings]:
    """The search with its off-sources' maxima. `options` are those of `io.read`."""
    if settings.disturbances or settings.batch_size or settings.batching != "auto":
        raise InputError(
            "off_source= (--off-source) fits one value of each search, so "
            "disturbances, batch_size and batching do not apply. Leave them out."
        )
    search = source.whole()
    maxima, notes = _loudest_values(search, off_source, options)
    n_outliers = _count_outliers(np.sort(maxima))
    doubts = [Doubt(Kind.INPUT, text) for text in (*search.warnings, *notes)]
    if n_outliers:
        loud = np.argsort(-maxima)[:n_outliers]
        listed = ", ".join(f"{maxima[at]:.4g} at index {at}" for at in loud)
        text = (
            f"Some off-source searches are outliers themselves: {listed}. They count "
            "only as being louder than the rest. Look there for a line, which may "
            "reach the on-source search too, or for the candidate itself."
        )
        doubts.append(Doubt(Kind.DISTURBED, text))
    size = None if search.is_chain or search.n_templates == 1 else search.n_templates
    reduced = reduce_maxima(maxima, 1.0, settings, n_outliers)
    reduced = with_declared_law(reduced, search.name, settings.dof or search.dof, size)
    top, about = _on_source(search, settings, float(reduced.batches.maxima.min()))
    if search.is_toplist:  # even of unknown size, it shows nothing below its last row
        about = replace(about, floor=float(search.statistic.min()))
        top = replace(top, floor=max(top.floor, about.floor))
    about = replace(about, classic=reduced.about.classic, nominal=reduced.about.nominal)
    batches = replace(reduced.batches, batch_size=size)
    reduced = Reduced(about, batches, top, (*doubts, *reduced.warnings))
    return reduced, replace(settings, n_off_source=maxima.size)


def _loudest_values(
    search: Search, off_source: Any, options: dict[str, Any]
) -> tuple[Floats, list[str]]:
    """Each off-source search's loudest value, and what is amiss with those searches."""
    is_list = isinstance(off_source, Iterable) and not is_readable(off_source)
    items, values = list(off_source) if is_list else [off_source], []
    notes: dict[str, str] = {}
    for at, item in enumerate(items):
        if isinstance(item, Real) or getattr(item, "shape", None) == ():
            values.append(item)
            continue
        given = options if is_readable(item) else {"drop_nan": options["drop_nan"]}
        other = as_source(item, False, **given).whole()
        is_bank = other.statistic.size in (search.statistic.size, 1) or other.is_toplist
        if len(items) == 1 and not is_bank and other.statistic.size <= MOST_LISTED:
            values.extend([] if other.is_chain else other.statistic)
        else:
            values.append(other.statistic.max())
            for topic, text in _differences(search, other, other.source or f"#{at}"):
                notes.setdefault(topic, text)
        notes |= {text: text for text in other.warnings}
    if len(values) < FEWEST_MAXIMA:
        raise InputError(
            f"Too few off-source searches: {len(values)}, where a fit needs "
            f"{FEWEST_MAXIMA}, and 30 or more are better. Pass a list with one file, "
            "array or Search for each, or a list of their loudest values."
        )
    maxima = vector(values, "off_source").astype(float)
    is_listed = len(items) == 1 or all(np.isscalar(each) for each in items)
    return maxima, [*notes.values(), *(_joined(maxima, search) if is_listed else ())]


def _joined(values: Floats, search: Search) -> Iterator[str]:
    """Warn if a list of loudest values looks like searches joined end to end."""
    size = search.statistic.size
    is_multiple = size >= FEWEST_JOINED and values.size % size == 0
    if values.size > FEWEST_JOINED and (
        is_multiple or row_order(values) == "correlated"
    ):
        yield (
            f"The off-source values look like templates: each of the {values.size:,} "
            "was read as the loudest value of a search. Templates would make the "
            "threshold far too low. If they are such, pass one input for each search."
        )


def _differences(on: Search, off: Search, label: str) -> Iterator[tuple[str, str]]:
    remedy = "Repeat the same search, and change only its sky position."
    names = {canonical(each.name) for each in (on, off)} - {"statistic"}
    if len(names) > 1 or (on.dof and off.dof and on.dof != off.dof):
        ours, theirs = (
            x.name + (f", dof={x.dof:g}" if x.dof else "") for x in (on, off)
        )
        text = f"The search has {ours}, but off-source search {label} has {theirs}."
        yield "statistic", f"The searches differ in statistic. {text} {remedy}"
    alike = on.is_toplist == off.is_toplist
    sizes = [each.n_templates if alike else each.statistic.size for each in (on, off)]
    # A search that is given as its one loudest value does not show its size.
    first, second = (size or 1 for size in sizes)
    if min(first, second) > 1 and abs(np.log(first / second)) > np.log(SIZE_RATIO):
        text = f"The search has {first:,} templates, but {label} has {second:,}."
        yield "size", f"The searches differ in size. {text} {remedy}"


def _count_outliers(ascending: Floats) -> int:
    """How many of the loudest lie beyond a gap that a Gumbel's tail does not have.

    The gap below the k-th loudest, times k, is exponential with the Gumbel's scale.
    The m gaps that follow estimate that scale, so the ratio follows F(2, 2m).
    """
    size = ascending.size
    scores = -np.log(-np.log((np.arange(size) + 0.56) / (size + 0.12)))
    for count in range(min(size // 4, size - FEWEST_MAXIMA), 0, -1):
        rest = ascending[:-count]
        scale = rest.std() / scores[:-count].std()
        gap, m = count * (ascending[-count] - rest[-1]), 0.7 * rest.size
        if gap > scale * m * ((OUTLIER_P_VALUE / count**2) ** (-1 / m) - 1):
            return count
    return 0


def _on_source(search: Search, settings: Settings, level: float) -> tuple[Top, About]:
    """The search's own rows above a level that any threshold exceeds."""
    if not search.is_chain and np.ptp(search.statistic):
        # A toplist need not know its size here: the off-source searches stand for it.
        sized = replace(search, is_toplist=False)
        bank = read_bank(sized, settings, rng := np.random.default_rng(settings.seed))
        return top_above(bank, search, level), describe(bank, None, rng)
    # These rows are no bank, and show one thing, however often they come back to it.
    level, band = min(level, search.statistic.max()), search.frequency
    rows = top_rows(search.statistic, band, None, level)
    details, heads = search.details(rows["index"][:1]), np.zeros(rows.size, int)
    rows["index"] = search.input_index(rows["index"])
    del details["index"]
    top = Top(rows, level, detailed=heads[:1], details=details, heads=heads)
    span = None if band is None else (float(band.min()), float(band.max()))
    return top, About(search.name, search.source, span)
