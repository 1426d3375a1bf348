"""`covermap doi`."""

import math
from pathlib import Path
from typing import Annotated

from covermap.core import INPUTS
from covermap.estimation import ModelOptions
from covermap_service.cli import options
from covermap_service.cli.display import say, say_notes
from covermap_service.cli.groups import Only


def run(
    *,
    sites: options.Sites,
    survey: Annotated[
        Path, options.option(INPUTS, "FILE", "Readings on a circle round each site.")
    ],
    setup: Annotated[ModelOptions, Only("prior", "rx_height_m", "surroundings")],
) -> None:
    """Estimate each radio's degree of irregularity (DOI) from readings round it."""
    from covermap.estimation import ModelInputs
    from covermap.simulation import measure_doi

    model = ModelInputs(sites, setup).fit()
    table, notes = measure_doi(model, survey)
    for site, doi_pct, shape, scale_pct, bearings in table.itertuples():
        text = f"DOI {doi_pct:.3g}% a degree, from {bearings} bearings."
        if not math.isnan(shape):
            text += f" Weibull shape {shape:.3g}, scale {scale_pct:.3g}%."
        say(text, label=site, style="bold")
    say_notes((*model.notes, *notes))
