"""The words and tables of a regression, shared by the terminal and the report."""

from dataclasses import dataclass

from covermap.analysis.regression.facts import Facts
from covermap.analysis.regression.terms import LOG_DISTANCE

UNUSUAL_SHOWN = 8


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: list[str]
    rows: list[list[str]]
    remark: str = ""

    def as_text(self) -> list[str]:
        """Aligned lines, the headings first."""
        table = [self.headings, *self.rows]
        first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, others)]).rstrip()
            for name, *cells in table
        ]
        return [*lines, self.remark] if self.remark else lines


def equation(facts: Facts) -> str:
    constant, *terms = facts["coefficients"]
    parts = (
        f" {'-' if term['estimate'] < 0 else '+'} {abs(term['estimate']):.5g} {term['term']}"
        for term in terms
    )
    return f"{facts['response']} = {constant['estimate']:.5g}{''.join(parts)}"


def regression_summary(facts: Facts) -> list[str]:
    """The summary lines: equation, exponents, break point, goodness of fit and normality."""
    lines = [equation(facts)]
    if any(LOG_DISTANCE in term["term"] for term in facts["coefficients"]):
        lines.append(f"where {LOG_DISTANCE} = 10 log10(distance / {facts['d0_m']:,g} m).")
    exponents = [f"{exponent:.2f}" for exponent in facts["exponents"]]
    if found := facts["break"]:
        slopes = "Exponent n = {} before the break and {} after. " if exponents else ""
        lines.append(
            f"{slopes.format(*exponents)}Break at {_metres(found['distance_m'])} "
            f"({facts['confidence_pct']:g}% CI {_metres(found['ci_low_m'])} to "
            f"{_metres(found['ci_high_m'])}). Against one slope, {_p_clause(found['p'])}."
        )
    elif exponents:
        lines.append(f"Exponent n = {exponents[0]}.")
    lines.append(
        f"S = {facts['s']:.6g}, R² = {facts['r_squared']:.1%}, "
        f"adjusted R² = {facts['adjusted_r_squared']:.1%}, from {facts['readings']:,} readings."
    )
    if test := facts["normality"]:
        lines.append(
            f"Normality of residuals: {test['test']} A² = {_number(test['statistic'], '.3f')}, "
            f"{_p_clause(test['p'])}."
        )
    return lines


def regression_tables(facts: Facts) -> list[TextTable]:
    found = [_coefficients(facts), _anova(facts["anova"])]
    if facts["selection"]:
        found.append(_selection(facts["selection"]))
    if facts["unusual"]["worst"]:
        found.append(_unusual(facts["unusual"], facts["counted_in"]))
    return found


def prediction_table(rows: list[Facts], confidence_pct: float) -> TextTable:
    level = f"{confidence_pct:g}%"
    cells = [
        [
            str(number),
            _number(row["fit"], ".2f"),
            *(f"{row[f'{kind}_low']:.2f} to {row[f'{kind}_high']:.2f}" for kind in ("ci", "pi")),
            "extrapolated" if row["extrapolated"] else "",
        ]
        for number, row in enumerate(rows, 1)
    ]
    return TextTable("Predictions", ["point", "fit", f"{level} CI", f"{level} PI", ""], cells)


def _coefficients(facts: Facts) -> TextTable:
    rows = [
        [
            term["term"],
            _number(term["estimate"], "#.5g"),
            _number(term["se"], "#.4g"),
            _number(term["t"], ".2f"),
            _p(term["p"]),
            f"{_number(term['ci_low'], '.4g')} to {_number(term['ci_high'], '.4g')}",
            _number(term["vif"], ".1f"),
        ]
        for term in facts["coefficients"]
    ]
    headings = ["term", "estimate", "SE", "t", "p", f"{facts['confidence_pct']:g}% CI", "VIF"]
    return TextTable("Coefficients", headings, rows)


def _anova(anova: Facts) -> TextTable:
    rows = [
        [source, f"{anova[source]['df']:,}"]
        + [_number(anova[source].get(key), ",.2f") for key in ("ss", "ms")]
        + ([_number(anova["f"], ",.2f"), _p(anova["p"])] if source == "regression" else ["", ""])
        for source in ("regression", "error", "total")
    ]
    return TextTable("Analysis of variance", ["source", "DF", "SS", "MS", "F", "p"], rows)


def _selection(selection: Facts) -> TextTable:
    title = f"{selection['method'].capitalize()} selection at {selection['significance_pct']:g}%"
    rows = [[step["term"], step["action"], _p(step["p"])] for step in selection["steps"]]
    remark = f"Left out: {', '.join(selection['left_out']) or 'nothing'}."
    return TextTable(title, ["term", "step", "p"], rows, remark)


def _unusual(unusual: Facts, counted_in: str) -> TextTable:
    rows = [
        [str(row["line"])]
        + [_number(row[key], ".2f") for key in ("observed", "fit", "residual", "standardised")]
        + [
            _number(row["leverage"], ".3f"),
            "R" * row["large_residual"] + "X" * row["high_leverage"],
        ]
        for row in unusual["worst"][:UNUSUAL_SHOWN]
    ]
    headings = [counted_in, "observed", "fit", "residual", "standardised", "leverage", ""]
    remark = (
        f"R: large residual ({unusual['large_residuals']:,} in all; expect 1 reading in 20). "
        f"X: high leverage ({unusual['high_leverage']:,})."
    )
    return TextTable("Most unusual readings", headings, rows, remark)


def _number(value: float | None, style: str) -> str:
    if value is None:
        return ""
    return format(value, style if abs(value) < 1e10 else ".3g").removesuffix(".")


def _metres(value: float) -> str:
    return f"{value:,.0f} m" if value >= 100 else f"{value:.3g} m"


def _p(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else _number(p, ".3f")


def _p_clause(p: float | None) -> str:
    return "p < 0.001" if (p or 0) < 0.001 else f"p = {p:.3f}"
