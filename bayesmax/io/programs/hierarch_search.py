"""lalpulsar_HierarchSearchGCT."""

import re
from pathlib import Path

from bayesmax.io.blocks import Origin
from bayesmax.io.programs.header import NUMBER, Header, companion, span_of


def recognise(header: Header) -> Origin | None:
    """Return what the header says of the rows, if this program wrote it."""
    if not header.has(r"argv\[0\]:.*HierarchSearchGCT|candidates selected by"):
        return None
    selected = re.search(r"candidates selected by (\S+)", header.text)
    ranking = selected[1] if selected else "<2F>"
    ranking = f"log10{ranking}" if ranking.startswith("B") else ranking
    # The arguments are recorded as typed: --nCand1=5, --nCand1 5, -n 5 or -n5.
    arguments = " ".join(re.findall(r"argv\[\d+\]: '(.*)'", header.text))
    sizes = re.findall(r" (?:--nCand1[= ]|-n ?)(\d+)(?!\S)", arguments)
    # The header has only the name of the list. --nStacksMax is just an upper limit.
    lists = re.findall(r"--segmentList(?:=|'\n.*?: ')(.*)'", header.text)[-1:]
    files = [header.path.parent / name for name in lists if header.path]
    segments = _segments(files[0], header.path) if files and header.path else []
    dof = 4.0 * len(segments)
    return Origin(
        "HierarchSearchGCT",
        ranking,
        rankings=(ranking,),
        capacity=int(sizes[-1]) if sizes else None,
        dof=(("<2F>", dof), ("<2Fr>", dof)) if dof else (),
        writes_done=True,
        span=span_of(segments[0][0], segments[-1][1]) if segments else None,
        files=tuple(map(str, files)),
        ref_time=header.option("refTime") or None,
    )


def _segments(path: Path, output: Path) -> list[tuple[float, float]]:
    """Return the start and the end of each segment in a list, in order."""
    lines = re.findall(r"(?m)^[ \t]*([^#%\s].*)", companion(path))
    times = [re.match(rf"({NUMBER})\s+({NUMBER})", line) for line in lines]
    # A list that is newer than the output may be that of another search.
    if not lines or not all(times) or path.stat().st_mtime > output.stat().st_mtime:
        return []
    return sorted((float(each[1]), float(each[2])) for each in times if each)
