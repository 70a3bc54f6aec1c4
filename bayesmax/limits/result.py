"""An upper limit, with what a reader must know of it."""

from dataclasses import dataclass, field
from typing import Any

from bayesmax.errors import InputError
from bayesmax.laws.tail import Draws
from bayesmax.limits.request import Request
from bayesmax.loudest import Estimate

COLUMNS = (
    "h0", "h0_median", "h0_lower", "h0_upper", "depth", "ellipticity", "flag", "note",
    "confidence", "at", "fap", "conventions",
)  # fmt: skip


@dataclass(frozen=True, repr=False)
class UpperLimit(Estimate):
    """An `Estimate` of the amplitude h0 above which a signal would have been seen.

    Attributes:
        depth: The ASD over `value`, in 1/sqrt(Hz), if the ASD was given.
        ellipticity: That of a star with this h0, if its distance was given.
        flags: Any of `"outlier"` and `"disturbance"`, near which the limit does not
            hold, `"extrapolated"` beyond the injections, and `"doubtful"`.
        warnings: The reason for each flag, and any doubt about the arguments.
    """

    request: Request = field(compare=False)  # internal
    depth: float | None = None
    ellipticity: float | None = None
    flags: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    draws: Draws = field(default_factory=dict, compare=False)  # internal

    @property
    def conventions(self) -> str:
        """What the limit and its interval mean."""
        return self.request.conventions

    def __repr__(self) -> str:
        text = f"Upper limit: h0 = {self.value:.3g}"
        if self.lower != self.upper:
            text += f" ({self.lower:.3g} to {self.upper:.3g})"
        if self.depth:
            text += f", a depth of {self.depth:.3g} /sqrt(Hz)"
        if self.ellipticity:
            text += f", an ellipticity of {self.ellipticity:.3g}"
            text += f" at {self.request.distance:g} kpc"
        flagged = f" Flagged: {', '.join(self.flags)}." if self.flags else ""
        return f"{text}.{flagged}\n{self.conventions}"

    def row(self) -> dict[str, Any]:
        """The same as plain data, under the names in `COLUMNS`."""
        asked = self.request
        h0 = self.value, self.median, self.lower, self.upper
        notes = ", ".join(self.flags), " ".join(self.warnings)
        terms = asked.confidence, asked.at, asked.fap, self.conventions
        cells = *h0, self.depth, self.ellipticity, *notes, *terms
        return dict(zip(COLUMNS, cells, strict=True))

    def to_arviz(self) -> Any:
        """The efficiency model's posterior, with each draw's `threshold` and `h0`."""
        if not self.draws:
            raise InputError(
                "Only a limit from injections has a posterior of its own. This one "
                "follows from the threshold's: use fit.to_arviz()."
            )
        import arviz

        groups: Any = {"posterior": self.draws}
        is_old = arviz.__version__.startswith("0.")
        return arviz.from_dict(**groups) if is_old else arviz.from_dict(groups)
