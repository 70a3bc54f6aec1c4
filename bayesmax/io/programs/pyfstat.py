"""PyFstat's grid and MCMC searches."""

import re
from math import prod

from bayesmax.io.blocks import Origin
from bayesmax.io.programs.header import NUMBER, SINGLE_2F, Header, span_of

# PyFstat writes twoF always, and the others only when it searches with them.
_RANKED = ("log10BSGL", "logBSGL", "lnBtSG", "maxTwoF", "twoF")
_AXES = ("F0", "F1", "F2", "Alpha", "Delta", "delta_F0", "delta_F1", "tglitch")
_PARAMETER = re.compile(r"^#\s*'(\w+)': ", re.MULTILINE)
_VALUE = re.compile(rf"(?<![\w.]){NUMBER}")


def recognise(header: Header) -> Origin | None:
    """Return what the header says of the rows, if this program wrote it."""
    if not header.has(r"^[^\w\n]*(PyFstat:|search: \w*(GridSearch|GridFile|MCMC))"):
        return None
    _, *pieces = _PARAMETER.split(header.text.partition("\n# }")[0])
    parameters = dict(zip(pieces[::2], pieces[1::2], strict=True))
    start, end = (_number(parameters, f"{each}StartTime") for each in ("min", "max"))
    is_chain = header.has(r"^\W*search: MCMC")
    return Origin(
        "PyFstat",
        next((name for name in _RANKED if name in header.names), None),
        n_rows=None if is_chain else _grid_size(header, parameters),
        dof=_dof(header, parameters),
        span=span_of(start, end),
        ref_time=_number(parameters, "tref") or None,
        is_chain=is_chain,
    )


def _number(parameters: dict[str, str], name: str) -> float:
    found = _VALUE.search(parameters.get(name, ""))
    return float(found[0]) if found else 0.0


def _dof(header: Header, parameters: dict[str, str]) -> tuple[tuple[str, float], ...]:
    # These searches are coherent, and do not list their segments.
    is_coherent = header.has(r"search: (TransientGrid|MCMC)Search")
    segments = _number(parameters, "nsegs") or float(is_coherent)
    # One detector may lack some segments, so its sum has no known law.
    singles = filter(SINGLE_2F.fullmatch, header.names) if segments == 1 else ()
    return tuple((name, 4 * segments) for name in ("twoF", *singles) if segments >= 1)


def _grid_size(header: Header, parameters: dict[str, str]) -> int | None:
    """Count the templates as PyFstat lays them out, if the header shows every axis."""
    are_lists = parameters.get("input_arrays", "").startswith("True")
    axes = [parameters.get(f"{name}s") for name in _AXES if name in header.names]
    sizes = [_axis_size(axis or "", are_lists) for axis in axes]
    return prod(sizes) or None if sizes else None


def _axis_size(text: str, is_list: bool) -> int:
    values = [float(value) for value in _VALUE.findall(text.partition("shape=")[0])]
    if "..." in text:
        # NumPy abridges a long array, and from version 2.2 adds its shape.
        shape = re.search(r"shape=\((\d+),\)", text)
        return int(shape[1]) if shape else 0
    if len(values) != 3 or is_list:
        return len(values)
    low, high, step = values
    # NumPy prints an array with too few digits, so that count is a lower limit.
    rounding = 1e-8 * (abs(low) + abs(high)) if "array(" in text else 0
    steps = (high - low) / step if step else -1
    if not 0 <= steps < 1e18:
        return 0
    return max(int(steps - rounding / abs(step)), 0) + 1
