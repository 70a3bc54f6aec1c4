"""lalpulsar_ComputeFstatistic_v2."""

from bayesmax.io.blocks import Origin
from bayesmax.io.programs.header import SINGLE_2F, Header, span_of

_ORBIT = ("asini", "Period", "Tp", "Argp", "Ecc")


def recognise(header: Header) -> Origin | None:
    """Return what the header says of the rows, if this program wrote it."""
    if not header.has(r"cmdline:.*ComputeFstatistic|FstatMethod used:"):
        return None
    names, program = header.names, "ComputeFstatistic_v2"
    start = header.number("GPS starttime *= *")
    span = span_of(start, start + header.number("Total time spanned *= *"))
    ref_time = header.number("Pulsar-params refTime *= *") or None
    if any(name.casefold().startswith("fkdot") for name in names):
        # The transient file has every template, whatever the toplist options say.
        ranking = "maxTwoF" if "maxTwoF" in names else None
        return Origin(program, ranking, span=span, ref_time=ref_time)
    capacity = int(header.option("NumCandidatesToKeep"))
    is_ranked = capacity > 0 or _keeps_a_fraction(header)
    cuts = {}
    if (least := header.option("TwoFthreshold")) > 0:
        cuts["2F"] = least
    # The option's default, which may be spelt out, is the most negative double.
    least = header.option("BSGLthreshold", -1e308)
    # Without --computeBSGL there is no such column, and the option is ignored.
    if least > -1e300 and "log10BSGL" in names:
        cuts["log10BSGL"] = least
    by_bsgl = not is_ranked and list(cuts) == ["log10BSGL"]
    by_bsgl |= header.has(r'--RankingStatistic[= ]"*BSGL')
    default = "log10BSGL" if by_bsgl else "2F"
    clustered = (
        f"{header.source} was written with --clusterOnScanline, so its rows are local "
        "maxima, and fewer than its templates. Rerun the search without that option."
    )
    return Origin(
        program,
        default,
        rankings=(default,) if is_ranked else (),
        capacity=capacity or None,
        cuts=tuple(cuts.items()),
        dof=tuple((n, 4.0) for n in names if n == "2F" or SINGLE_2F.fullmatch(n)),
        writes_done=True,
        span=span,
        ref_time=ref_time,
        warnings=(clustered,) if header.option("clusterOnScanline") > 0 else (),
    )


def _keeps_a_fraction(header: Header) -> bool:
    fraction = header.option("FracCandidatesToKeep")
    # The fraction is of a count that leaves out resampling's bins and an orbit's grid.
    is_undercounted = header.has(
        r"""(--FstatMethod[= ]"*|FstatMethod used: ')Resamp"""
        r'|--useResamp(?![= ]"*(false|no|0))'
    ) or any(header.option(f"orbit{name}Band") > 0 for name in _ORBIT)
    return fraction > 0 and (fraction < 1 or is_undercounted)
