"""Okabe and Ito's palette, which is safe for colour-blind readers."""

from typing import Any

BLUE, SKY, GREY = "#0072B2", "#56B4E9", "#666666"
VERMILION, ORANGE = "#D55E00", "#E69F00"
BAND: dict[str, Any] = {"color": SKY, "alpha": 0.4, "linewidth": 0}
