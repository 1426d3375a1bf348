"""`covermap fit`."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from covermap.core import INPUTS, OUTPUT, InputError
from covermap_service.cli.display import progress_bar, say, say_notes
from covermap_service.cli.options import option, refuse_to_overwrite
from covermap_service.staging import staged

if TYPE_CHECKING:
    from covermap.analysis import TextTable

TERMS = "Terms"


def run(
    *,
    table: Annotated[
        Path | None, option(INPUTS, "FILE", "A plain table, such as distance_m and path_loss_db.")
    ] = None,
    sites: Annotated[Path | None, option(INPUTS, "FILE", "Site list, with --survey.")] = None,
    survey: Annotated[
        Path | None, option(INPUTS, "FILE", "Readings, whose distances are worked out.")
    ] = None,
    site: Annotated[str | None, option(INPUTS, "ID", "Fit only this site's rows.")] = None,
    response: Annotated[
        str | None, option(TERMS, "COLUMN", "What to explain: the path loss, else the level.")
    ] = None,
    predictor: Annotated[
        list[str] | None,
        option(TERMS, "TERM", "A column, log_distance (default), log10(a), a^2, a*b. Repeatable."),
    ] = None,
    degree: Annotated[int, option(TERMS, "N", "Add powers and products up to this order.")] = 1,
    dual_slope: Annotated[
        bool, option(TERMS, None, "Let the exponent change at a fitted break point.")
    ] = False,
    d0_m: Annotated[
        float | None, option(TERMS, "X", "Reference distance: 1000, or 1 for short ranges.")
    ] = None,
    non_negative: Annotated[bool, option(TERMS, None, "Let no term's loss be negative.")] = False,
    select: Annotated[
        Literal["forward", "backward", "stepwise"] | None,
        option(TERMS, None, "Keep only the terms that pass an F test."),
    ] = None,
    significance_pct: Annotated[float, option(TERMS, "X", "The level of that test.")] = 1.0,
    confidence_pct: Annotated[float, option(OUTPUT, "X", "The level of the intervals.")] = 95.0,
    at: Annotated[
        list[str] | None, option(OUTPUT, "COLUMN=X,...", "Predict here. Repeatable.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        option(OUTPUT, "FILE", "An .html, .png, .svg, .json or .csv (residuals). Repeatable."),
    ] = None,
    save_prior: Annotated[
        Path | None, option(OUTPUT, "FILE", "Save the model as .json, for a map's --prior.")
    ] = None,
    eirp_dbm: Annotated[
        float | None, option(OUTPUT, "X", "What was radiated, to make a fit of level a prior.")
    ] = None,
) -> None:
    """Fit loss or level by regression: exponent, break point, any predictors, and diagnostics."""
    source = table or survey
    if source is None or (table and (survey or sites)):
        raise InputError("Give either --table FILE, or --sites FILE and --survey FILE.")
    if save_prior and save_prior.suffix.lower() != ".json":
        raise InputError(f"A prior is saved as .json, and {save_prior} is not.")
    out, points = out or [], [_point(text) for text in at or ()]
    if save_prior and save_prior.resolve() in [path.resolve() for path in out]:
        raise InputError(f"--out and --save-prior both name {save_prior}. Choose another name.")
    with progress_bar() as tell, ExitStack() as stack:
        tell("Fitting", None)
        from pandas import DataFrame

        from covermap.analysis import (
            fit_format_for,
            fit_regression,
            prediction_table,
            regression_summary,
            regression_tables,
        )

        def draft(path: Path) -> Path:
            fit_format_for(path)
            refuse_to_overwrite(path, inputs=[source, sites])
            return stack.enter_context(staged(path.parent)) / path.name

        drafts, prior_draft = [draft(path) for path in out], save_prior and draft(save_prior)
        regression = fit_regression(
            source,
            sites=sites,
            site=site,
            response=response,
            predictors=predictor or (),
            degree=degree,
            dual_slope=dual_slope,
            d0_m=d0_m,
            non_negative=non_negative,
            select=select,
            significance_pct=significance_pct,
            confidence_pct=confidence_pct,
        )
        facts = regression.to_dict(eirp_dbm)
        parts = regression_tables(facts)
        if points:
            predicted = regression.predict(DataFrame(points)).to_dict("records")
            parts.append(prediction_table(predicted, confidence_pct))
        if prior_draft:
            regression.save_prior(prior_draft, eirp_dbm)
        for path in drafts:
            regression.save(path, eirp_dbm)
    _summarise(regression_summary(facts), parts)
    say_notes(regression.notes)
    if out or save_prior:
        say()
    for path in out:
        say(str(path), label="Fit", style="green")
    if save_prior:
        say(str(save_prior), label="Prior", style="green")


def _point(text: str) -> dict[str, float]:
    pairs = (pair.rpartition("=") for pair in text.split(","))
    with suppress(ValueError):
        if all(point := {name.strip(): float(value) for name, _, value in pairs}):
            return point
    raise InputError(f"--at takes COLUMN=X, as in distance_m=250,n_brick=2, not {text!r:.60}.")


def _summarise(headline: list[str], sections: "list[TextTable]") -> None:
    say(headline[0], style="bold")
    say("\n".join(headline[1:]))
    for section in sections:
        headings, *rows = section.as_text()
        say()
        say(section.title, style="bold")
        say(headings, style="dim")
        say("\n".join(rows))
