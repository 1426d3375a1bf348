"""The plot of a plan's expected sigma and misclassified area after each reading."""

from typing import TYPE_CHECKING

from covermap.sampling.result import Plan

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


def draw_curve(plan: Plan, figure: "SubFigure") -> None:
    from matplotlib.ticker import MaxNLocator  # slow to load

    from covermap.exports.colours import ACCENT, INK, RULE

    at = "" if plan.threshold_dbm is None else f" at {plan.threshold_dbm:g} dBm"
    titles = {
        "sigma_db": "Expected sigma, dB",
        "doubt_pct": f"Area misclassified{at}, %",
    }
    if not at:
        figure.suptitle(f"Covered means {plan.criterion}", color=INK, fontsize=10)
    readings, stops = plan.curve["readings"], len(plan.stops)
    for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        values = plan.curve[column]
        at_stops = slice(0, stops + 1)
        axes.plot(readings[at_stops], values[at_stops], ".-", color=ACCENT, label="Stops")
        if len(values) > stops + 1:
            axes.plot(
                readings[stops:], values[stops:], "--", color=ACCENT, label="Logged on the way"
            )
            axes.legend(frameon=False, labelcolor=INK)
        ends = f"{values.iloc[0]:.1f} to {values.iloc[-1]:.1f}"
        axes.set_title(f"{title}: {ends}", color=INK, loc="left", fontsize=10)
        axes.set_xlabel("Places measured", color=INK)
        axes.set_ylim(0, max(1.1 * values.max(), 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(color=RULE, linewidth=0.7)
        axes.tick_params(length=0, colors=INK, labelsize=9)
        axes.spines[:].set_visible(False)
