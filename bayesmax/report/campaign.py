"""A campaign in words and as a page. `bands` is a `Bands` throughout."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from bayesmax.errors import Doubt
from bayesmax.files import PAGES, PathLike, check_suffix
from bayesmax.report.display import html_answer, html_table, html_text
from bayesmax.report.numbers import chance, counted
from bayesmax.report.summary import plain, summarise
from bayesmax.report.wording import Table, outlier_table

# The outliers that a page lists, and the bands whose diagnostic figure it shows.
SHOWN, DIAGNOSED = 200, 3
TITLES = {
    "input": "Trouble in the input",
    "toplist": "A toplist that may mislead",
    "size": "Too few templates or batches",
    "correlation": "Correlated templates",
    "disturbed": "Lines or other disturbances",
    "crowded": "Too much of the band is disturbed",
    "filled": "A signal or line fills the band",
    "uneven": "An uneven noise level",
    "misfit": "The model does not describe the maxima",
    "tail": "An unusual tail",
    "sampler": "The sampler is in doubt",
    "too_high": "A threshold higher than noise can explain",
}


def overview(bands: Any, fap: float, credibility: float) -> list[str]:
    """The campaign's answer, in a few short paragraphs."""
    rows = bands.table(fap, credibility)
    lines = [
        f"{len(bands):,} band(s) fitted ({bands.n_resumed:,} resumed), "
        f"{len(bands.errors):,} failed, {(rows.warnings != '').sum():,} with warnings."
    ]
    if not len(bands):
        return lines
    found = bands.outliers(fap)
    best = rows.sort_values(["loudest_fap", "loudest"], ascending=[True, False]).iloc[0]
    return [
        *lines,
        f"{(rows.loudest > rows.threshold).sum():,} cross their own threshold at a "
        f"false-alarm probability (FAP) of {fap:g}, where noise alone would give about "
        f"{fap * len(bands):.3g}. {(rows.loudest > rows.campaign_threshold).sum():,} "
        "cross the campaign-wide threshold, which has that FAP for all bands together.",
        f"Found {counted(len(found), 'outlier')} in "
        f"{counted(found.band.nunique(), 'band')}.",
        f"Most significant: {best.loudest:.6g} in {best.source}, with a FAP of "
        f"{chance(best.loudest_fap)} in its band and {chance(best.campaign_fap)} "
        "campaign-wide."
        + f" Beware that band's warnings: {best.warnings}"
        * bool(best.warnings),
    ]


def _html_overview(bands: Any, fap: float, credibility: float) -> str:
    lines = overview(bands, fap, credibility)
    return "".join(f'<p class="answer">{html_text(line)}</p>' for line in lines)


def as_html(bands: Any) -> str:
    """For a notebook. pandas leaves out the middle of a long table, and escapes it."""
    table = bands.table().replace({"warnings": {r"(.{40}).+": r"\1..."}}, regex=True)
    return _html_overview(bands, 0.01, 0.9) + table.to_html(max_rows=20)


def _troubles(doubts: Sequence[tuple[str, Sequence[Doubt]]], errors: Any) -> str:
    """A folded list of bands for each kind of trouble: errors, then the commonest."""
    groups = defaultdict(list)
    for label, warnings in doubts:
        for each in warnings:
            groups[TITLES.get(each.kind, each.kind.capitalize())].append([label, each])
    ordered = sorted(groups.items(), key=lambda group: -len(group[1]))
    parts = [
        f"<details><summary>{title}: {counted(len({x[0] for x in rows}), 'band')}"
        f"</summary>{html_table(Table('', [['band', 'message'], *rows]))}</details>"
        for title, rows in [("Failed", list(map(list, errors.items()))), *ordered]
        if rows
    ]
    return f'<div class="prose">{"".join(parts) or "<p>None.</p>"}</div>'


def write_campaign(
    bands: Any,
    doubts: Sequence[tuple[str, Sequence[Doubt]]],
    path: PathLike,
    fap: float,
    credibility: float,
    limits: Any,
) -> None:
    """Write the page. `doubts` has the name and the warnings of each fitted band."""
    from bayesmax.plots import campaign
    from bayesmax.plots.style import drawn
    from bayesmax.report.page import diagnostic_figure, picture, write_page

    check_suffix(path, PAGES)
    asked = {"fap": fap, "credibility": credibility}
    parts = [_html_overview(bands, **asked), picture(drawn(campaign, bands, **asked))]
    found = bands.outliers(fap)
    rows = plain(found.head(SHOWN).to_dict("records"))
    title = f"Outliers at FAP {fap:g} in their band"
    parts += [html_table(outlier_table(title, rows, len(found)))]
    parts += ["<h2>Errors and warnings</h2>", _troubles(doubts, bands.errors)]
    # The worst bands have most warnings. Among equals, a loud candidate matters most.
    chances = bands.table(fap, credibility).query("error == ''").loudest_fap.tolist()
    ranks = [(-len(x[1]), chances[at], at) for at, x in enumerate(doubts) if x[1]]
    for *_, at in sorted(ranks)[:DIAGNOSED]:
        summary = summarise(bands[at].record, fap, credibility)
        figure = picture(diagnostic_figure(bands[at], summary))
        parts += [f"<h2>One of the worst bands: {html_text(doubts[at][0])}</h2>"]
        parts += [html_answer(summary, 10, "h3", figure)]
    write_page(path, f"a campaign of {counted(len(bands), 'band')}", parts)
