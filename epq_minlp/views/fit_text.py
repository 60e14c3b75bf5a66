"""Fitted demand curves as text."""

import json
import math
from typing import Any

from epq_minlp.demand.choices import FITTED_CURVES
from epq_minlp.demand.fit import GRAVE_WARNINGS, Fits
from epq_minlp.demand.history import History
from epq_minlp.demand.regression import CONFIDENCE
from epq_minlp.errors import quote
from epq_minlp.model import curves
from epq_minlp.numerals import show
from epq_minlp.views.terminal import table

#: More products than the first get one table, and that is cut at the second.
FEW_PRODUCTS, _MOST_ROWS = 8, 40
Record = dict[str, Any]


def fit_text(fits: Fits, records: list[Record], is_to_paste: bool) -> str:
    blocks = ["\n".join(what_was_read(fits.history))]
    if len(records) > FEW_PRODUCTS:
        return "\n\n".join([*blocks, _overview(records)])
    blocks += [_block(record, fits.history) for record in records]
    return "\n\n".join([*blocks, _to_paste(records)] if is_to_paste else blocks)


def warnings_of(records: list[Record]) -> list[str]:
    """Each product's. Of many products, the grave ones are listed by kind, and the mild ones counted."""
    warned = [fit for fit in records if fit["warning"]]
    if len(warned) <= FEW_PRODUCTS:
        return [f"{quote(fit['name'])}: {fit['warning']}" if fit["name"] else fit["warning"] for fit in warned]
    lines = []
    for grave in GRAVE_WARNINGS:
        if names := [quote(fit["name"]) for fit in warned if grave in fit["warning"]]:
            lines.append(f"{', '.join(names)}: {grave}")
    mild = [fit for fit in warned if not any(grave in fit["warning"] for grave in GRAVE_WARNINGS)]
    mild.sort(key=lambda fit: fit["r_squared"] or 0.0)
    lines += [f"{quote(fit['name'])}: {fit['warning']}" for fit in mild[:3]]
    if len(mild) > 3:
        lines.append(f"{len(mild) - 3:,} more fits have mild warnings, which -o FILE keeps.")
    return lines


def what_was_read(history: History) -> list[str]:
    columns = history.sales.columns.to_dict()
    choices = history.choices
    periods = history.periods_per_year
    roles = [
        f"{role} {' and '.join(map(quote, [own] if isinstance(own, str) else own))}"
        for role, own in columns.items()
        if own
    ]
    lines = [f"Columns: {', '.join(roles)}."]
    lines += [f"Rows with {header} = {' or '.join(values)}." for header, values in history.sales.columns.where.items()]
    if history.is_added_up:
        lines.append(f"{len(history.sales.frame):,} lines are added up by {history.period}, with returns netted.")
    if choices.stockouts:
        lines.append("Periods without a sale are left out, as stock-outs.")
    controls = list(history.sales.columns.controls)
    if choices.season:
        controls.append("season")
    if choices.trend:
        controls.append("trend")
    if controls:
        lines.append(f"Controls: {', '.join(controls)}. Each curve is for an average period.")
    if periods == 1 and history.per_year == 1:
        return [*lines, "Demand is per year."]
    if periods != 1:
        return [*lines, f"Demand is per {choices.unit}, of {periods:.4g} {_period(history)}s."]
    hint = f"--periods-per-year {history.per_year:.4g}" if history.per_year else "--periods-per-year"
    advice = f" {hint} gives it per year." if choices.periods_per_year is None else ""
    return [*lines, f"Demand is per {_period(history)}.{advice}"]


def _period(history: History) -> str:
    return history.period if history.period and history.period.isalpha() else "period"


def _block(fit: Record, history: History) -> str:
    name = fit["name"] or "the product"
    if fit["reason"]:
        return f"Demand for {name} is not fitted: {fit['reason']}"
    curve = fit["demand_curve"]
    periods = history.periods_per_year
    rows = [
        (
            f"{key} ({symbol})",
            f"{fit[key]:.6g}",
            f"{CONFIDENCE:.0%} interval {fit[f'{key}_low']:.6g} to {fit[f'{key}_high']:.6g}",
        )
        for key, symbol in (("demand_intercept", "a"), ("demand_slope", "b"))
    ]
    rows.append(
        (
            "Elasticity",
            f"{fit['elasticity']:.2f}",
            "at every price" if curves.BY_NAME[curve].has_pole else "at the mean price",
        )
    )
    rows.append(("R squared", f"{fit['r_squared']:.3f}", f"from {fit['observations']:,} observations"))
    for control, effect in fit["controls"].items():
        if effect is not None:
            shown = f"{effect:+.4g}" if not curves.in_logarithms(curve) else f"{math.expm1(min(effect, 50)):+.1%}"
            how_often = ", each year" if control == "trend" else ""
            rows.append((f"Effect of {control}", shown, f"on one {_period(history)}'s sales{how_often}"))
    lines = [f"Demand for {name} = {curves.BY_NAME[curve].text}", *table(rows, "<><")]
    if periods != 1 and not curves.in_logarithms(curve):
        a, b = fit["demand_intercept"] / periods, fit["demand_slope"] / periods
        lines.append(f"  For one {_period(history)}, a = {a:.6g} and b = {b:.6g}.")
    if rivals := fit.get("curves"):
        compared = [
            (
                own,
                *(
                    f"{rival[key]:.6g}" if key in rival else "-"
                    for key in ("demand_intercept", "demand_slope", "error")
                ),
                "best" if own == curve else rival.get("reason", ""),
            )
            for own, rival in rivals.items()
        ]
        lines += table([("curve", "a", "b", "error on unseen periods", ""), *compared], "<>>><", "    ")
    return "\n".join(lines)


def _overview(records: list[Record]) -> str:
    rivals = FITTED_CURVES if any(fit.get("curves") for fit in records) else ()
    rows = [
        [
            "name",
            "curve",
            "a",
            "b",
            "elasticity",
            "R squared",
            "points",
            *(f"error, {name.split('_')[0]}" for name in rivals),
            "",
        ]
    ]
    for fit in records[:_MOST_ROWS]:
        figures = [
            (fit["demand_intercept"], ".6g"),
            (fit["demand_slope"], ".4g"),
            (fit["elasticity"], ".2f"),
            (fit["r_squared"], ".2f"),
        ]
        figures += [
            (fit["observations"], ","),
            *((fit.get("curves", {}).get(name, {}).get("error"), ".4g") for name in rivals),
        ]
        cells = ["-" if value is None else format(value, form) for value, form in figures]
        rows.append([fit["name"], fit["demand_curve"] or "-", *cells, (fit["reason"] or "").partition(". ")[0]])
    fitted = sum(not fit["reason"] for fit in records)
    more = f" These are the first {_MOST_ROWS}; -o FILE writes them all." if len(records) > _MOST_ROWS else ""
    return "\n".join(
        [
            *table(rows, "<<" + ">" * (len(rows[0]) - 3) + "<", ""),
            f"{fitted:,} of {len(records):,} products are fitted.{more}",
        ]
    )


def _to_paste(records: list[Record]) -> str:
    lines = ["To paste into a model file:", "", "products:"]
    for fit in (fit for fit in records if not fit["reason"]):
        keys = [f"name: {json.dumps(fit['name'], ensure_ascii=False)}"] if fit["name"] else []
        if fit["demand_curve"] != curves.LINEAR.name:  # A model file's default.
            keys.append(f"demand_curve: {fit['demand_curve']}")
        keys += [f"{key}: {fit[key]:.6g}" for key in ("demand_intercept", "demand_slope")]
        keys += [f"{key}: {show(fit[key])}" for key in ("min_price", "max_price")]
        lines += [f"  {' ' if k else '-'} {key}" for k, key in enumerate(keys)]
    return "\n".join(lines)
