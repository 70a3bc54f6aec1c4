"""What an upper limit was asked to be: checked, and with its files read."""

from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io import open_table, read_columns
from bayesmax.io.columns import canonical, matches
from bayesmax.limits.antenna import SITES
from bayesmax.limits.depth import Setup, checked_setup
from bayesmax.validation import Floats, choice, number, probability, vector

Band = tuple[float, float] | None

# Every detector's ASD is far above this, and its PSD far below.
LEAST_ASD = 1e-30
ASD_FORMS = (
    "Pass one number for all the detectors together, the root of their PSDs' harmonic "
    "mean, or a curve with two columns, as from np.column_stack([frequency, asd])."
)


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `Fit.upper_limit`.

    Attributes:
        asd: A number, or the frequencies and amplitudes of a curve as two rows.
        setup: The data and the sources, for a limit from the formula.
        injections: Or else the table's numeric columns, by name.
    """

    asd: float | Floats | None
    setup: Setup | None
    injections: dict[str, Floats]
    confidence: float = 0.95
    fap: float = 0.01
    at: str = "threshold"
    credibility: float = 0.9
    distance: float | None = None

    def __post_init__(self) -> None:
        for name in ("confidence", "fap", "credibility"):
            probability(getattr(self, name), name)
        choice(self.at, "at", ("threshold", "loudest"))
        if self.distance is not None:
            number(self.distance, "distance= (--distance), in kpc,", 1e-6)

    @property
    def frequency_column(self) -> str | None:
        names = ("frequency", "freq", "f0", "f")
        return next((x for x in self.injections if canonical(x) in names), None)

    @property
    def caption(self) -> str:
        level = f"threshold for a FAP of {self.fap:g}"
        level = level if self.at == "threshold" else "loudest candidate"
        return f"{100 * self.confidence:g}% confidence, at the {level}"

    @property
    def conventions(self) -> str:
        errors = ["the threshold's error"] if self.at == "threshold" else []
        if setup := self.setup:
            sky = "over the whole sky"
            if setup.declination is not None:
                sky = f"at declination {setup.declination:g} rad"
            sources = (
                f"Sources lie {sky}, with any orientation, and the mismatch is "
                f"{setup.mismatch:g}. The data are {setup.duration:,.0f} s in all, "
                f"from {' and '.join(setup.detectors)}."
            )
        else:
            sources = "The sky, the orientations and the mismatch are the injections'."
            errors.append("the injections' statistical error")
        interval = "The loudest candidate is exact, so there is no interval."
        if errors:
            interval = f"The {100 * self.credibility:g}% interval holds "
            interval += f"{' and '.join(errors)}."
        return (
            f"The limit has {self.caption}. {sources} {interval} The error of the "
            "detectors' calibration is not included."
        )


def checked_request(
    *,
    asd: Any = None,
    duration: float | None = None,
    detectors: Any = None,
    declination: float | None = None,
    mismatch: float | None = 0.0,
    injections: Any = None,
    **conventions: Any,
) -> Request:
    setup = None
    if injections is None:
        if asd is None or duration is None:
            raise InputError(
                "An upper limit needs asd= and duration= (--asd, --duration) for 2F, "
                "or injections= (--injections) for any statistic."
            )
        detectors = ("H1", "L1") if detectors is None else detectors
        setup = checked_setup(duration, detectors, declination, mismatch or 0.0)
    elif mismatch or any(x is not None for x in (duration, detectors, declination)):
        raise InputError(
            "Injections bring their own duration, detectors, declination and mismatch. "
            "Leave those out, or the injections."
        )
    columns = {} if injections is None else _injections(injections)
    return Request(None if asd is None else _asd(asd), setup, columns, **conventions)


def _asd(asd: Any) -> float | Floats:
    if isinstance(asd, str):
        with suppress(ValueError):  # then it names a file
            asd = float(asd)
    found: float | Floats
    if isinstance(asd, Real):
        found = typical = number(asd, "asd= (--asd)", 0)
    else:
        if isinstance(asd, dict) and set(asd) & set(SITES):
            raise InputError(f"asd= is given for each detector. {ASD_FORMS}")
        table = open_table(np.asarray(asd) if isinstance(asd, list | tuple) else asd)
        if len(table.names) != 2:
            count = len(table.names)
            raise InputError(f"asd= (--asd) has {count} column(s). {ASD_FORMS}")
        curve = np.array([vector(x, table.source) for x in read_columns(table, [0, 1])])
        found, typical = curve[:, np.argsort(curve[0])], float(np.median(curve[1]))
    if typical < LEAST_ASD:
        raise InputError(
            f"asd= (--asd) is {typical:.3g}, which looks like a power spectral "
            "density. Pass its square root, such as 1e-23."
        )
    return found


def _injections(injections: Any) -> dict[str, Floats]:
    table = open_table(injections)
    if not (amplitude := matches(table.names, "h0")):
        raise InputError(f"{table.source} has no column 'h0'. Name the amplitudes so.")
    columns = {"h0": vector(read_columns(table, amplitude[:1])[0], "h0")}
    if columns["h0"].min() < 0 or not columns["h0"].any():
        raise InputError(f"{table.source} must hold positive h0, and not its log.")
    for index, name in enumerate(table.names):
        if index != amplitude[0]:
            with suppress(InputError):  # a column of labels
                columns[name] = read_columns(table, [index])[0]
    return columns
