"""What `bands` does. It returns the exit status."""

import sys
import warnings
from argparse import Namespace
from pathlib import Path

from bayesmax.bands import Bands, table
from bayesmax.bands.checkpoint import Checkpoint
from bayesmax.bands.planning import plan
from bayesmax.bands.running import cluster
from bayesmax.bands.schedule import Campaign
from bayesmax.cli.flags import OUTPUTS, READING, check, chosen
from bayesmax.errors import printable
from bayesmax.files import check_suffix
from bayesmax.report.campaign import overview
from bayesmax.report.tables import SUFFIXES, write_table
from bayesmax.validation import whole_number


def bands(arguments: Namespace) -> int:
    check_suffix(arguments.out, SUFFIXES)
    arguments.plot = arguments.plot or str(Path(arguments.out).with_suffix(".png"))
    settings = check(arguments)
    if arguments.workers is not None:
        whole_number(arguments.workers, "--workers")
    # As in `fit`, outliers are listed at the largest FAP, so that none is left out.
    faps, credibility, loosest = (
        arguments.fap,
        arguments.credibility,
        max(arguments.fap),
    )
    # loky replaces a worker whose memory has grown, and says so.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    with cluster(arguments.workers, arguments.scheduler) as workers:
        kept = Checkpoint(arguments.resume or f"{arguments.out}.resume", bounded=True)
        reading = chosen(arguments, READING)
        inputs = plan(arguments.files, arguments.band_width, reading, kept.folder)
        questions = table.row_questions(faps, credibility, len(inputs))
        questions |= table.outlier_question(loosest)
        campaign = Campaign(inputs, settings, {}, not arguments.no_pool, kept)
        campaign.fit(questions, workers, False if arguments.quiet else None)
    fits = Bands(campaign.outcomes, {}, campaign.n_resumed, campaign.whole)
    fits.save(arguments.out, faps, credibility)
    for label, error in fits.errors.items():
        print(printable(f"bayesmax: error: {label}: {error}"), file=sys.stderr)
    if not len(fits):
        return 2
    print(printable("\n".join(overview(fits, loosest, credibility))))
    if arguments.outliers:
        write_table(fits.outliers(loosest), arguments.outliers)
    from bayesmax.plots import campaign as draw
    from bayesmax.plots.style import drawn, write

    write(drawn(draw, fits, fap=faps[0], credibility=credibility), arguments.plot)
    if arguments.report:
        fits.report(arguments.report, loosest, credibility)
    print(printable(f"Wrote {', '.join(chosen(arguments, OUTPUTS).values())}."))
    return 1 if fits.errors else 0
