"""The candidates, with those of one cause counted as one."""

import numpy as np

from bayesmax.batching import profile
from bayesmax.batching.lines import label_at
from bayesmax.batching.top import Top, resolution_of
from bayesmax.posterior import clusters
from bayesmax.posterior.candidates import candidates_at
from bayesmax.posterior.disturbed import is_at_detector
from bayesmax.posterior.record import Record
from bayesmax.search.lookup import with_gaps

Columns = dict[str, np.ndarray]


def outliers_above(record: Record, level: float) -> Columns:
    """The columns of `Fit.outliers`: one row for each cluster, the loudest first."""
    top = record.top
    count = np.count_nonzero(top.rows["statistic"] > level)
    heads = _heads(record, level)[:count] if count else np.arange(0)
    ranks, member = np.unique(heads, return_inverse=True)
    weights = None if top.weights is None else top.weights[:count]
    loudest = candidates_at(record, ranks)
    place = top.place[ranks]
    labels = [label_at(record.settings, record.lines, x, x, x) for x in place]
    columns: Columns = {
        "statistic": loudest["statistic"],
        "frequency": loudest["frequency"],
        "fap": loudest["fap"],
        "n_templates": np.bincount(member, weights).astype(np.int64),
        "disturbed": loudest["disturbed"],
        "known_line": np.array(labels, object),
        "source": np.full(ranks.size, record.about.source, object),
        "row": loudest["index"],
    }
    if is_at_detector(record):
        columns["detector_frequency"] = place
    known, details = _details(top, ranks)
    for name in details.keys() & {"source", "row"}:
        column = np.where(known, details.pop(name), columns[name])
        columns[name] = column.astype(columns[name].dtype)
    for name, column in details.items():
        while name in columns:
            name += "_input"
        columns[name] = column
    return columns


def _details(top: Top, ranks: np.ndarray) -> tuple[np.ndarray, Columns]:
    """Which of these rows were looked up in the input, and their columns, or NaN."""
    if top.detailed is None or not top.detailed.size:
        return np.zeros(ranks.size, bool), {}
    at = np.minimum(np.searchsorted(top.detailed, ranks), top.detailed.size - 1)
    known = top.detailed[at] == ranks
    return known, {
        name: with_gaps(column[at], known) for name, column in top.details.items()
    }


def _span(record: Record) -> float:
    low, high = record.about.span or (0, record.batches.n_templates or 0)
    return high - low


def _resolution(record: Record) -> float:
    """As measured on the bank, or else as well as its loudest rows tell."""
    top, batches = record.top, record.batches
    if top.resolution is not None:
        return top.resolution
    if not (record.about.has_frequency or batches.batching == "contiguous"):
        return 0.0
    span = _span(record)
    step = profile.grid_step(top.place, span / (batches.n_templates or 1))
    return resolution_of(top, batches, span, step)


def _heads(record: Record, threshold: float) -> np.ndarray:
    """For the loudest rows, down to the threshold at least, their cluster's rank."""
    top, law = record.top, record.loudest.law
    if top.heads is not None:
        return top.heads
    if not (resolution := _resolution(record)):
        return np.arange(top.rows.size)
    noise = clusters.Noise(
        float(np.median(law.loc)),
        float(np.median(law.scale)),
        record.batches.n_templates or 1,
        _span(record) / resolution + 1,
    )
    return clusters.cluster(top, resolution, noise, threshold)
