"""A regression's report, as one self-contained HTML file."""

import base64

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from covermap.analysis.regression import tables
from covermap.analysis.regression.facts import Facts
from covermap.core.version import __version__


def regression_page(facts: Facts, png: bytes) -> str:
    # The second loader has the style sheet of a map's report.
    loaders = [PackageLoader(__package__), PackageLoader("covermap.exports.report")]
    templates = Environment(
        loader=ChoiceLoader(loaders), autoescape=True, undefined=StrictUndefined
    )
    return templates.get_template("regression.html").render(
        facts=facts,
        headline=tables.regression_summary(facts),
        sections=tables.regression_tables(facts),
        picture=base64.b64encode(png).decode(),
        version=__version__,
    )
