"""`covermap compare`."""

from collections import defaultdict
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from covermap.core import INPUTS, MODEL, OUTPUT, InputError
from covermap.environment import LayerOptions
from covermap.estimation import ModelOptions
from covermap_service.cli import options
from covermap_service.cli.display import progress_bar, say, say_notes
from covermap_service.cli.groups import Only
from covermap_service.cli.options import files_in, option
from covermap_service.staging import staged

if TYPE_CHECKING:
    from covermap.analysis import Comparison, ErrorStatistics

_TABLE = "A plain table"
_FILES = {format: f"comparison.{format}" for format in ("csv", "json", "png")}


def run(
    *,
    survey: Annotated[
        Path, option(INPUTS, "FILE", "Readings or, without --sites, a table of distance and loss.")
    ],
    sites: Annotated[Path | None, option(INPUTS, "FILE", "The readings' site list.")] = None,
    layers: LayerOptions,
    model: Annotated[
        list[str] | None,
        option(MODEL, "MODEL", "Rank only this, written as for --prior. Repeat it for several."),
    ] = None,
    rx_height_m: Annotated[
        float | None, option(MODEL, "X", "Height of the mobile antenna, if not 1.5.")
    ] = None,
    setup: Annotated[ModelOptions, Only("surroundings")],
    frequency_mhz: Annotated[float | None, option(_TABLE, "X", "If it has no such column.")] = None,
    tx_height_m: Annotated[float | None, option(_TABLE, "X", "If it has no such column.")] = None,
    eirp_dbm: Annotated[
        float | None, option(_TABLE, "X", "If it has levels: a loss is this less the level.")
    ] = None,
    top: Annotated[int, option(OUTPUT, "N", "How many models to print; 0 for all.")] = 15,
    out: Annotated[
        Path | None, option(OUTPUT, "DIR", "Folder for comparison.csv, .json and .png.")
    ] = None,
) -> None:
    """Rank the propagation models on your measurements, as published and after tuning."""
    if top < 0:
        raise InputError(f"--top must be 0 or more, not {top}.")
    for name in _FILES.values() if out else ():
        options.refuse_to_overwrite(
            Path(out or "", name), [survey, sites, *files_in(layers), *(model or ())]
        )
    with progress_bar() as tell, staged(out) if out else nullcontext() as draft:
        from covermap.analysis import compare_models
        from covermap.environment import reporting_to

        tell("Trying the models", None)
        with reporting_to(tell):
            comparison = compare_models(
                survey,
                sites,
                models=model or (),
                frequency_mhz=frequency_mhz,
                tx_height_m=tx_height_m,
                rx_height_m=rx_height_m,
                eirp_dbm=eirp_dbm,
                surroundings=setup.surroundings,
                **vars(layers),
            )
        if draft:
            for name in _FILES.values():
                comparison.save(draft / name)
    _say_ranking(comparison, top)
    _say_left_out(comparison)
    say_notes(comparison.notes)
    say()
    for place, sentence in enumerate(comparison.verdict()):
        say(sentence, style="" if place else "bold")
    if out:
        say(", ".join(str(out / name) for name in _FILES.values()), label="Files", style="green")


def _say_ranking(comparison: "Comparison", top: int) -> None:
    from covermap.analysis import format_share

    shown = comparison.entries[: top or None]
    names = [entry.name + " ?" * (entry.confidence == "unconfirmed") for entry in shown]
    width = max(map(len, names))
    headings = f"{'bias':>7}{'RMSE':>6}{'spread':>7}{'rank r':>7}"
    say(f"{'':{width + 5}}{'as published (dB)':>27}{'tuned, held out (dB)':>27}", style="bold")
    say(f"{'':{width + 5}}{headings * 2}{'outside':>9}", style="bold")
    for rank, (entry, name) in enumerate(zip(shown, names, strict=True), 1):
        scores = _cells(entry.published) + _cells(entry.tuned)
        mark = "=" if entry.tied and comparison.entries[1:2] and comparison.entries[1].tied else " "
        say(f"{rank:>3}{mark} {name:{width}}{scores}{format_share(entry.outside_share):>9}")
    if rest := len(comparison.entries) - len(shown):
        say(f"And {rest} more, which --top 0 shows.", style="dim")
    say("Bias is predicted less measured loss. Outside: readings beyond its range.", style="dim")
    say("= tied for first place once tuned.  ? unconfirmed formula.", style="dim")


def _cells(errors: "ErrorStatistics") -> str:
    correlation = "-" if errors.rank_correlation is None else f"{errors.rank_correlation:.2f}"
    return f"{errors.bias_db:>+z7.1f}{errors.rmse_db:>6.1f}{errors.spread_db:>7.1f}{correlation:>7}"


def _say_left_out(comparison: "Comparison") -> None:
    by_reason = defaultdict(list)
    for name, why in comparison.left_out.items():
        by_reason[why].append(name)
    if by_reason:
        say()
    for why, names in by_reason.items():
        say(f"{', '.join(names)}. {why}", label="Left out", style="cyan")
