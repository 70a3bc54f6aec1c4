"""lalpulsar_Weave and lalpulsar_WeaveConcat, which write FITS."""

from dataclasses import replace
from math import log
from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io.blocks import Origin

SUFFIX = "_toplist"


def recognise(source: str, units: Any, rankings: tuple[str, ...]) -> Origin:
    """Return what the header says of the toplists of these statistics."""
    if not rankings:
        return Origin()
    header = units[0].header
    promised = str(header.get("TOPLISTS", "")).split(",")
    if any(name + SUFFIX not in units for name in promised if name not in ("", "all")):
        raise EOFError("a toplist that its header lists is missing")
    unfinished = (
        f"{source} is a checkpoint of a Weave search that had not finished. With part "
        "of the bank missing the threshold comes out too low: use the final output."
    )
    # NSEMITPL starts again from 0 when a job resumes. The lattice's own count does not.
    lattice = [value for key, value in header.items() if key.startswith("NSEMITMPL ")]
    counts = lattice if header.get("NUMCKPT") else [header.get("NSEMITPL")]
    dof = 4.0 * header.get("NSEGMENT", header.get("SEGMENTS", 0))
    origin = Origin(
        "Weave",
        rankings[0],
        rankings,
        n_templates=max(counts, default=None),
        dof=(("mean2F", dof), ("sum2F", dof)) if dof else (),
        ref_time=float(header.get("DATE-OBS GPS", 0)) or None,
        warnings=(unfinished,) if "itrstate" in units else (),
    )
    # Without the program's name, WeaveConcat shows by its lack of a checkpoint count.
    is_joined = {"TOPLIMIT", "NSEMITPL"} <= set(header) and "NUMCKPT" not in header
    if "PROGNAME" in header:
        is_joined = "WeaveConcat" in header["PROGNAME"]
    return _concatenated(source, units, origin) if is_joined else origin


def _concatenated(source: str, units: Any, origin: Origin) -> Origin:
    """Accept only the rows of WeaveConcat that are the loudest of all its jobs."""
    size, limit = origin.n_templates or 0, units[0].header.get("TOPLIMIT", 0)
    floors = []
    for ranking in origin.rankings:
        unit = units[ranking + SUFFIX]
        rows = unit.header["NAXIS2"]
        if rows == size:
            continue
        # Nothing says which job a row came from, so the floors cannot be told apart.
        if not 0 < limit <= rows < size:
            raise InputError(
                f"{source} is the output of WeaveConcat, with every row of toplists "
                "that are complete down to different values. Fitted as one, they give "
                "too low a threshold. Pass the jobs' own files together, or run "
                "WeaveConcat with -n no larger than each job's --toplist-limit."
            )
        if (kept := _job_limit(unit, size)) < rows:
            floors.append((ranking, float(np.sort(unit.data[ranking])[-kept])))
    overlong = (
        f"{source} seems to come from WeaveConcat with an -n larger than each job's "
        "--toplist-limit, so its quieter rows may have gaps and were left out. Pass "
        "the jobs' own files together for a surer threshold."
    )
    warnings = (*origin.warnings, overlong) if floors else origin.warnings
    return replace(origin, floors=tuple(floors), warnings=warnings)


def _job_limit(unit: Any, n_templates: int) -> int:
    """Estimate the jobs' own limit, if it is clearly below the number of rows.

    A row's serial counts the rows that its job's toplist had taken in by then. With
    room for K, that is K (1 + ln(t / K)) after t templates, so the serials of those
    that stay have a standard deviation of K. The K loudest of all jobs are complete.
    """
    rows = unit.header["NAXIS2"]
    if "serial" not in unit.columns.names:
        return rows
    serial = np.asarray(unit.data["serial"], np.float64)
    # A margin for the scatter of that deviation, among rows that come in clusters.
    least = rows * float(np.clip(1 - 8 / rows**0.5, 0.5, 0.8))
    # One signal's rows are consecutive, so a small spread alone proves nothing.
    is_low = serial.max() < least * (1 + log(n_templates / rows))
    return max(int(serial.std()), 1) if is_low and serial.std() < least else rows
