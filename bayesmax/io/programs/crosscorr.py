"""lalpulsar_crosscorr_v2, whose toplist has no header and whose log has the count."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from math import isclose
from pathlib import Path, PurePath

from bayesmax.io.blocks import Origin
from bayesmax.io.programs.header import NUMBER, Header, companion, span_of

_NAMES = ("freq", "tp", "argp", "asini", "ecc", "period", "estSens", "evSquared", "rho")
# The program is known by the decimals of its frequency, GPS time, asini and period.
_ROW = re.compile(
    r"\d+\.\d{10} \d{9,10}\.\d{10} \S+ \d+\.\d{10} \S+ \d+\.\d{5} \S+ \S+ \S+"
)
_SETTING = re.compile(r'^(\w+) = "?(.*?)"?;?$', re.MULTILINE)
_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$")

Log = dict[str, str]


def recognise(header: Header) -> Origin | None:
    """Return what the rows and the log say, if this program wrote them."""
    rows = [" ".join(row) for row in header.rows]
    # The last row of a job that was killed may be cut.
    if any(header.names) or not rows or not all(map(_ROW.fullmatch, rows[:-1] or rows)):
        return None
    log = _own_log(header)
    numbers = {
        key: float(text) for key, text in log.items() if re.fullmatch(NUMBER, text)
    }
    total, capacity = int(log.get("TemplatenumTotal", 0)), int(log.get("numCand", 1))
    sky = [name for name in ("alpha", "delta") if f"{name}Rad" in numbers]
    return Origin(
        "crosscorr_v2",
        "rho",
        rankings=("rho",),
        n_templates=total or None,
        n_rows=min(total, capacity),
        names=_NAMES,
        span=span_of(numbers.get("startTime"), numbers.get("endTime")),
        constants=tuple((name, numbers[f"{name}Rad"]) for name in sky),
        files=(log["path"],) if log else (),
    )


def _own_log(header: Header) -> Log:
    """Return this job's log, unless there is none, or several that disagree."""
    if header.path is None:
        return {}
    name = _COMPRESSED.sub("", header.path.name)
    sensitivity = header.rows[0][_NAMES.index("estSens")]
    for logs in _candidates(header.path.with_name(name)):
        if own := [log for log in logs if _agrees(log, sensitivity)]:
            sizes = {(log["TemplatenumTotal"], log.get("numCand")) for log in own}
            return own[0] if len(sizes) == 1 else {}
    return {}


def _candidates(toplist: Path) -> Iterator[list[Log]]:
    """Yield the log of the same name, and then those that name the toplist."""
    yield [_log(toplist.with_suffix(".log"))]
    logs: tuple[Path, ...] = ()
    with suppress(OSError):
        folder = toplist.parent
        logs = _logs_by_toplist(folder, folder.stat().st_mtime_ns).get(toplist.name, ())
    yield [_log(path) for path in logs]


# Kept, or each of a thousand jobs in one folder would read the logs of all.
@lru_cache(maxsize=4)
def _logs_by_toplist(folder: Path, changed: int) -> dict[str, tuple[Path, ...]]:
    found: dict[str, tuple[Path, ...]] = {}
    for path in folder.iterdir():
        if log := _log(path):
            name = PurePath(log.get("toplistFilename", "toplist_crosscorr.dat")).name
            found[name] = (*found.get(name, ()), path)
    return found


def _log(path: Path) -> Log:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as handle:
                if handle.read(11) == b"[UserInput]":
                    return dict(_SETTING.findall(companion(path)), path=str(path))
    return {}


def _agrees(log: Log, sensitivity: str) -> bool:
    """Whether a log is of the same data as a row: both give nine digits of this."""
    counts = (log.get("TemplatenumTotal", ""), log.get("numCand", "1"))
    numbers = (log.get("Sens", ""), sensitivity)
    return (
        all(re.fullmatch(r"[0-9]{1,18}", count) for count in counts)
        and all(re.fullmatch(NUMBER, number) for number in numbers)
        and isclose(float(numbers[0]), float(numbers[1]), rel_tol=2e-8)
    )
