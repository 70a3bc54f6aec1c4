"""What the name of a line list's column says that it holds, and in which unit."""

import re
from collections.abc import Collection, Sequence
from enum import StrEnum, auto
from functools import lru_cache

from bayesmax.errors import InputError
from bayesmax.io.blocks import quoted


class Role(StrEnum):
    """What a column holds."""

    LOW = auto()
    HIGH = auto()
    FREQUENCY = auto()
    SPACING = auto()
    WIDTH = auto()
    HALF_WIDTH = auto()
    LEFT = auto()
    RIGHT = auto()
    TYPE = auto()
    OFFSET = auto()
    FIRST = auto()
    LAST = auto()
    LABEL = auto()
    # Known to say nothing about where a line is.
    ASIDE = auto()
    UNKNOWN = auto()


SEVEN = (
    *(Role.FREQUENCY, Role.TYPE, Role.OFFSET, Role.FIRST, Role.LAST),
    *(Role.LEFT, Role.RIGHT),
)
COUNTS = frozenset({Role.TYPE, Role.FIRST, Role.LAST})
NUMERIC = frozenset(Role) - {Role.LABEL, Role.ASIDE, Role.UNKNOWN}
# What so many numbers in a row are, if nothing names them.
BY_COUNT = {1: (Role.FREQUENCY,), 2: (Role.LOW, Role.HIGH), 7: SEVEN}
NAME_THEM = (
    "Name the columns in a header: 'low high', 'frequency', 'frequency width' or "
    "'frequency half_width'."
)

_F = "(f|freq|frequency|frequencies)"
_OF = "(line|band|notch|veto|comb)?"
_EDGE = f"{_F}?(edge|bound|limit|side|end)?{_F}?"
_WIDTH = "(width|wing|bandwidth)"
_HARMONIC = "(visible)?(harmonic|harm|index)?"
# Each is matched against a name's letters and digits, in lower case.
_PATTERNS = {
    Role.FREQUENCY: f"{_OF}({_F}|f0|fc|lines?|{_F}?(cent(er|re|ral)|peak){_F}?)"
    f"(or{_F}?spacing)?",
    Role.SPACING: f"{_OF}{_F}?spacing",
    Role.LOW: f"{_OF}{_F}?(lo|low|lower|lowest|min|minimum|start|begin|from|left)"
    + _EDGE,
    Role.HIGH: f"{_OF}{_F}?(hi|high|higher|highest|up|upper|max|maximum|stop|end|to"
    f"|right){_EDGE}",
    Role.WIDTH: f"(full|total)?{_OF}{_F}?(width|bandwidth|bw|fwhm|d{_F}|delta{_F})s?",
    Role.HALF_WIDTH: f"{_F}?(half{_OF}width|hwhm|wing)s?",
    Role.LEFT: f"(l|left|low|lower){_WIDTH}|{_WIDTH}(left|low|lower|below)",
    Role.RIGHT: f"(r|right|high|upper){_WIDTH}|{_WIDTH}(right|high|upper|above)",
    Role.TYPE: f"{_OF}type",
    Role.OFFSET: f"{_OF}{_F}?offset",
    Role.FIRST: f"first{_HARMONIC}",
    Role.LAST: f"last{_HARMONIC}",
    Role.LABEL: f"{_OF}(comment|label|description|name|cause|source|note|reason|origin"
    "|remark)s?",
    Role.ASIDE: "|unnamed0|index|id|n|no|number|row|harmonic|amp|amplitude|height|power"
    "|asd|psd|snr|q|strength|persistence|coherence|significance|detector|ifo|run",
}
BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_HERTZ = re.compile(
    r"(?:(?<![a-zA-Z])(?:in )?([a-zA-Zµμ]?)|(?<=[a-z])([mk]?)(?=Hz))(?i:hz|hertz)\b"
)
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "m": 1e-3, "n": 1e-9} | dict.fromkeys(
    "uµμ", 1e-6
)


@lru_cache(maxsize=1024)
def role(name: str) -> Role:
    """Say what a column of this name holds."""
    bare = _HERTZ.sub("", BRACKETS.sub("", name)).casefold().replace("δ", "delta")
    bare = re.sub(r"[\W_]", "", bare)
    if not bare and _HERTZ.search(name):
        return Role.FREQUENCY
    found = (each for each, words in _PATTERNS.items() if re.fullmatch(words, bare))
    return next(found, Role.UNKNOWN)


def roles(names: Sequence[str]) -> list[Role]:
    """Say what each column holds, in the light of the others."""
    found = [role(name) for name in names]
    if Role.FIRST in found and Role.LAST in found:
        # A comb has no one pair of edges, so its "left" and "right" are widths.
        meant = {
            Role.SPACING: Role.FREQUENCY,
            Role.LOW: Role.LEFT,
            Role.HIGH: Role.RIGHT,
        }
    else:
        meant = {Role.TYPE: Role.UNKNOWN}
    # "Line" heads the frequencies only where nothing else does.
    places = [i for i, each in enumerate(found) if each in (Role.FREQUENCY, Role.LOW)]
    for index in places if len(places) > 1 else ():
        if names[index].casefold() == "line":
            found[index] = Role.UNKNOWN
    return [meant.get(each, each) for each in found]


def is_complete(found: Collection[Role]) -> bool:
    """Whether these columns place their lines, and in only one way."""
    numeric = [each for each in found if each in NUMERIC]
    given = set(numeric)
    if len(given) < len(numeric):
        return False
    if {Role.LOW, Role.HIGH} <= given:
        return given <= {Role.LOW, Role.HIGH, Role.FREQUENCY, Role.WIDTH}
    if {Role.FIRST, Role.LAST} <= given:
        given -= {Role.OFFSET, *COUNTS}
    widths = ({Role.WIDTH}, {Role.HALF_WIDTH}, {Role.LEFT, Role.RIGHT})
    rest = given - {Role.FREQUENCY}
    return Role.FREQUENCY in given and (not rest or rest in widths)


def is_closed(found: Collection[Role]) -> bool:
    """Whether no further column could move or widen the lines."""
    if Role.FIRST in found and not {Role.TYPE, Role.OFFSET} <= set(found):
        return False
    return not {Role.LOW, Role.LEFT, Role.WIDTH, Role.HALF_WIDTH}.isdisjoint(found)


def hertz(name: str, source: str) -> float:
    """Return how many Hz the unit in a column's name is."""
    if unit := _HERTZ.search(name):
        if (prefix := unit[1] or unit[2] or "") in _PREFIXES:
            return _PREFIXES[prefix]
    else:
        note = "".join(map("".join, BRACKETS.findall(name))).strip()
        # A note on a width may be "half", but one on an edge matters only as a unit.
        is_edge = role(name) in (Role.LOW, Role.HIGH, Role.FREQUENCY)
        if not note or (is_edge and not re.search(r"(?i)bin|rad|rpm|[/%?]", note)):
            return 1.0
    raise InputError(
        f"{source}: the unit of {quoted(name)} is not known. Give the column in Hz, "
        "kHz, mHz, uHz or nHz."
    )
