"""Whether several files are parts of one search."""

from collections.abc import Sequence
from typing import Any

from bayesmax.errors import InputError
from bayesmax.io.blocks import Reading, quoted
from bayesmax.io.columns import canonical


def statistic_name(files: Sequence[Reading]) -> str:
    """Name the files' statistic, or refuse them if they hold different quantities."""
    named = [each for each in files if each.names[each.indices[0]]] or files[:1]
    statistics = {canonical(each.name): each for each in named}
    axes = {_axis(each): each for each in files}
    for argument, found in (("statistic", statistics), ("frequency", axes)):
        if len(found) > 1:
            (one, first), (other, second), *_ = found.items()
            raise InputError(
                f"The files disagree on the {argument}: {first.source} has "
                f"{quoted(one)}, but {second.source} has {quoted(other)}. Name a "
                f"common column with {argument}= (--{argument}), or fit them apart."
            )
    return named[0].name


def _axis(file: Reading) -> str:
    if len(file.indices) == 1:
        return "no frequencies"
    is_offset = "offset" in canonical(file.names[file.indices[1]])
    return "frequency offsets" if is_offset else "frequencies"


def common_facts(files: Sequence[Reading]) -> tuple[list[Any], list[str]]:
    """Return the degrees of freedom, span and reference time, and any warnings.

    Each is `None` unless every header gives the same.
    """
    facts: dict[str, list[Any]] = {
        "degrees of freedom": [dict(f.origin.dof).get(f.name) for f in files],
        "span of the data": [each.origin.span for each in files],
        "reference time": [each.origin.ref_time for each in files],
    }
    common, warnings = [], []
    for name, values in facts.items():
        common.append(values[0] if len(set(values)) == 1 else None)
        stated = {v: file.source for v, file in zip(values, files, strict=True) if v}
        if len(stated) > 1:
            (one, first), (other, second), *_ = stated.items()
            warnings.append(
                f"The files disagree on the {name}: {one} in {first}, but {other} in "
                f"{second}. The fit takes neither, so its interval may be wrong. "
                "Unless they are parts of one search, fit them separately."
            )
    return common, warnings
