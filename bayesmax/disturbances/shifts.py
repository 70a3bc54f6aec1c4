"""How far each marked batch's maximum is shifted above the background, if at all.

This is a hidden Markov model, solved by the forward-backward algorithm (Rabiner, "A
tutorial on hidden Markov models", 1989). The hidden state is a batch's shift in
location, on a grid whose first point is the background. A line either has edges, where
the shift jumps, or has wings, where it rises and falls step by step. So each
disturbance has a strength and a shape of its own.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesmax.disturbances.narrow import redundancy
from bayesmax.disturbances.reference import Reference, fit_reference, shifted_terms
from bayesmax.disturbances.runs import runs
from bayesmax.disturbances.screen import IN_KNOWN_LINE, IN_STRETCH, IN_WING
from bayesmax.validation import Floats

# In scales. Beyond 32 the label is plain, and a coarser grid serves.
SHIFTS = np.concatenate([[0], 2 ** np.arange(-3, 5, 0.5), 2.0 ** np.arange(5, 17)])
# The chain's states: the background, and every shift in each of three phases.
SHIFT_OF = np.concatenate([[0], *3 * [np.arange(1, SHIFTS.size)]])
LEVEL, RISING, FALLING = np.arange(1, SHIFT_OF.size).reshape(3, -1)
# A jump seldom ends in a shift that only a long run could show, or in a vast one.
JUMP_SIZES = np.select([SHIFTS[1:] < 0.4, SHIFTS[1:] > 32], [0.2, 0.3], 1.0)
JUMP_SIZES /= JUMP_SIZES.sum()
# Wings mostly start and end at shifts under two scales.
WING_ENDS = 1 / (1 + SHIFTS[1:] / 2)
# How many jumps, steps between edges, and steps in wings a region is expected to hold.
JUMPS, LEVEL_STEPS, WING_STEPS = 1.5, 3.0, 30.0
# The share of lines that have wings, and the chance of turning at each rising step.
WINGED, TURNING = 0.4, 0.12
# The share of listed lines that fill their interval to an end. The rest lie inside.
TO_LISTED_EDGE = 0.7
# The chance that a region at an end of the band starts in a line.
AT_BAND_END = 0.1


@dataclass(frozen=True, eq=False)
class Shifts:
    """The chain's marginals, as (marked batch, shift).

    Attributes:
        index: Which batches they are.
        prior: The probability of each shift, given all other batches.
        posterior: The same, given the batch's own maximum too.
        reference: What the shifts are measured by.
        redundancy: How many neighbouring batches are worth one independent batch.
    """

    index: np.ndarray
    prior: Floats
    posterior: Floats
    reference: Reference
    redundancy: float

    @property
    def mean(self) -> Floats:
        """Each one's expected shift in scales, if it is disturbed."""
        shifted = self.posterior[:, 1:]
        return shifted @ SHIFTS[1:] / shifted.sum(axis=1)


@lru_cache(maxsize=1)  # the fit asks first, and then its labels
def shifts_of(batches: Any) -> Shifts:
    """`infer_shifts` for a `Batches`."""
    return infer_shifts(batches.maxima, batches.disturbed_prior)


def infer_shifts(maxima: Floats, disturbed_prior: Floats) -> Shifts:
    quiet = maxima[disturbed_prior == 0]
    reference, marked = fit_reference(quiet), disturbed_prior > 0
    # A peak is left unmarked between its wings, but belongs to them.
    marked[1:-1] |= marked[:-2] & marked[2:]
    index = np.flatnonzero(marked)
    if not index.size:
        none = np.empty((0, SHIFTS.size))
        return Shifts(index, none, none, reference, 1.0)
    correlated = redundancy(quiet)
    u = reference.variate(maxima[index])
    own = shifted_terms(u, SHIFTS, reference.floor, np.inf)
    # Neighbouring maxima are correlated, so their log likelihoods are divided by the
    # number that are worth one independent batch. A batch's own is left whole.
    evidence = _likelihoods(terms := own / correlated)
    listed = disturbed_prior == IN_KNOWN_LINE
    prior, done = np.empty_like(evidence), 0
    # The chance that a line starts is taken from the whole band, not from the marked
    # part. Otherwise each false alarm of the screen would be confirmed.
    found = runs(np.isin(disturbed_prior, (IN_STRETCH, IN_WING)))
    onset = max(len(found), 1) / maxima.size
    present = _present_share(terms, listed[index], index)
    for start, end in runs(marked):
        part = slice(done, done + end - start)
        at_edge = start == 0, end == maxima.size
        prior[part] = _region(
            evidence[part], listed[start:end], at_edge, onset, present
        )
        done = part.stop
    return Shifts(
        index, prior, _normalised(prior * _likelihoods(own)), reference, correlated
    )


def _likelihoods(terms: Floats) -> Floats:
    return np.exp(np.maximum(terms - terms.max(axis=1, keepdims=True), -100))


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)


def _present_share(terms: Floats, listed: np.ndarray, index: np.ndarray) -> float:
    """How many of the listed lines are there: the posterior mean, from a flat prior.

    Otherwise chance would confirm some of a long list of absent ones.
    """
    if not listed.any():
        return 0.0
    starts = np.flatnonzero(np.diff(index[listed], prepend=-2) > 1)
    totals = np.add.reduceat(terms[listed], starts)
    log_odds = np.logaddexp.reduce(totals[:, 1:] + np.log(JUMP_SIZES), 1) - totals[:, 0]
    odds, shares = np.exp(np.minimum(log_odds, 50)), np.linspace(0, 1, 51)[1:-1] ** 3
    log_weight = np.log1p(np.outer(shares, odds - 1)).sum(axis=1)
    weight = np.exp(log_weight - log_weight.max()) * np.gradient(shares)
    return float(shares @ _normalised(weight))


def _start() -> Floats:
    """The state in which a line begins."""
    state = np.zeros(SHIFT_OF.size)
    state[LEVEL], state[RISING] = (
        (1 - WINGED) * JUMP_SIZES,
        WINGED * WING_ENDS / WING_ENDS.sum(),
    )
    return state


def _steps(width: int) -> Floats:
    """The transitions within a line, from one batch to the next."""
    moves = np.zeros((SHIFT_OF.size, SHIFT_OF.size))
    level, wing = min(LEVEL_STEPS / width, 0.3), min(WING_STEPS / width, 0.8)
    moves[LEVEL[:-1], LEVEL[1:]] = moves[LEVEL[1:], LEVEL[:-1]] = level / 2
    moves[RISING[:-1], RISING[1:]] = wing * (1 - TURNING)
    moves[RISING, FALLING] = wing * TURNING * (SHIFTS[1:] >= 0.5)
    ending = WING_ENDS / np.cumsum(WING_ENDS)
    moves[FALLING, 0] = wing * ending
    moves[FALLING[1:], FALLING[:-1]] = wing * (1 - ending[1:])
    return moves + np.diag(1 - moves.sum(axis=1))


def _moves(steps: Floats, jumping: float, onset: float, ending: float = 0.5) -> Floats:
    """All transitions. A share `ending` of the jumps is to the background."""
    moves = (1 - jumping) * steps
    moves[:, 0] += jumping * ending
    moves[:, LEVEL] += jumping * (1 - ending) * JUMP_SIZES
    moves[0] = onset * _start()
    moves[0, 0] = 1 - onset
    return moves


def _region(
    evidence: Floats,
    listed: np.ndarray,
    at_edge: tuple[bool, bool],
    onset: float,
    present: float,
) -> Floats:
    """Each batch's prior weights, from the batches before it and those after."""
    steps, jumping = _steps(listed.size), min(JUMPS / listed.size, 0.25)
    length = listed.sum() / max(len(runs(listed)), 1) or 1.0
    inside = present * (1 - TO_LISTED_EDGE) / length
    # By whether the batch before and the batch after are listed; then a band's end.
    moves = [
        _moves(steps, jumping, onset),
        _moves(steps, jumping, max(onset, present * TO_LISTED_EDGE)),
        _moves(steps, max(jumping, TO_LISTED_EDGE), onset, ending=0.95),
        _moves(steps, max(jumping, min(JUMPS / length, 0.25)), max(onset, inside)),
        _moves(steps, 1.0, max(onset, AT_BAND_END)),
    ]
    kinds = 2 * np.append(False, listed) + np.append(listed, False)
    # The background lies beyond a region, unless the band ends there.
    kinds[[0, -1]] = np.where(at_edge, 4, kinds[[0, -1]])
    evidence = evidence[:, SHIFT_OF]
    weights = _filter(evidence, [moves[kind] for kind in kinds])
    weights *= _filter(evidence[::-1], [moves[kind].T for kind in kinds[::-1]])[::-1]
    return _normalised(weights @ np.eye(SHIFTS.size)[SHIFT_OF])


def _filter(evidence: Floats, moves: list[Floats]) -> Floats:
    expected, state = np.empty(evidence.shape), np.eye(SHIFT_OF.size)[0]
    for row, seen, move in zip(expected, evidence, moves, strict=False):
        state.dot(move, out=row)
        state = row * seen
        state /= row.dot(seen)
    return expected
