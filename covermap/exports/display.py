"""How models and results show in a notebook. Every text is escaped, by the template or pandas."""

import base64
import io
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from pandas import DataFrame

from covermap.core.notes import Note
from covermap.estimation.fitted import FittedModel
from covermap.estimation.summary import describe_fit
from covermap.exports.markup import render_xml
from covermap.exports.report.notes import merge_notes
from covermap.exports.report.wording import correction, counted

if TYPE_CHECKING:
    from covermap.analysis.comparison.result import Comparison
    from covermap.analysis.regression.result import Regression
    from covermap.links.report import LinkReport
    from covermap.sampling.result import Plan
    from covermap.siting.result import Proposal

MAX_ROWS = 20
_RANKING = {
    "rank": "rank",
    "prior": "prior",
    "published_bias_db": "bias, dB",
    "published_rmse_db": "RMSE, dB",
    "tuned_rmse_db": "RMSE tuned, dB",
    "tied": "tied with the best",
}


def model_html(model: FittedModel) -> str:
    facts = describe_fit(model)
    sites = DataFrame(facts["sites"], columns=["id", "prior", "readings"])
    sites.insert(1, "frequency_mhz", [site.frequency_mhz for site in model.sites])
    tables = {"Sites": sites}
    if terms := [
        {"site": site["id"], "term": term["name"], "correction": correction(term)}
        for site in facts["sites"]
        for term in site["terms"]
    ]:
        tables["What the readings taught"] = DataFrame(terms)
    state = "Not fitted: the levels are the prior's."
    if facts["readings"]:
        means = counted(facts["local_means"], "local mean")
        state = f"Fitted to {counted(facts['readings'], 'reading')} in {means}."
    sentences = filter(None, (state, facts["track_record"]))
    return _card(f"Coverage model of {counted(len(sites), 'site')}", sentences, tables, model.notes)


def plan_html(plan: "Plan") -> str:
    from covermap.exports.plans.picture import write_picture

    write_picture(plan, picture := io.BytesIO())
    routes = [
        f"Team {way.team}: {way.km:.1f} km, {way.minutes:.0f} minutes." for way in plan.routes
    ]
    title = f"Plan of {counted(len(plan.stops), 'stop')}"
    stops = plan.stops.round({name: 1 for name in plan.stops if name not in ("lat", "lon")})
    if plan.goal == "walls":  # the gain and the reason are then those for the walls
        stops = stops.drop(columns=["walls_gain_pct", "walls_reason"], errors="ignore")
    return _card(title, routes, {"Stops": stops}, plan.notes, picture.getvalue())


def comparison_html(comparison: "Comparison") -> str:
    ranking = comparison.to_dataframe()[list(_RANKING)].rename(columns=_RANKING).round(1)
    sentences, png = comparison.verdict(), comparison.encode("png")
    return _card("Models compared", sentences, {"Ranking": ranking}, comparison.notes, png)


def regression_html(regression: "Regression") -> str:
    from covermap.analysis.regression.tables import (  # loads statsmodels
        regression_summary,
        regression_tables,
    )

    facts = regression.to_dict()
    parts = regression_tables(facts)
    tables = {part.title: DataFrame(part.rows, columns=part.headings) for part in parts}
    sentences = [*regression_summary(facts), *(part.remark for part in parts if part.remark)]
    return _card("Regression", sentences, tables, regression.notes, regression.encode("png"))


def link_html(link: "LinkReport") -> str:
    return _card("Link", link.to_dict()["verdict"], {}, link.notes, link.encode("png"))


def proposal_html(proposal: "Proposal") -> str:
    return _card("Proposal", [proposal.verdict], {"Changes": proposal.changes}, proposal.notes)


def _card(
    title: str,
    sentences: Iterable[str],
    tables: Mapping[str, DataFrame],
    notes: Iterable[Note],
    png: bytes = b"",
) -> str:
    return render_xml(
        "card.html",
        title=title,
        sentences=sentences,
        tables={name: table for name, table in tables.items() if len(table)},
        max_rows=MAX_ROWS,
        notes=merge_notes(notes),
        picture=base64.b64encode(png).decode(),
    )
