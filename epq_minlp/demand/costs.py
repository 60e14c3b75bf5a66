"""Fitted curves joined to a table of costs, as a table of products."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from epq_minlp.demand.cost_rows import FITTED, CostRows, Record
from epq_minlp.demand.sales import plain_spelling
from epq_minlp.demand.timeline import ENDED
from epq_minlp.errors import InputError, quote
from epq_minlp.model.fields import CURVE, spell
from epq_minlp.model.prices_seen import FIT_COLUMNS, FIT_WARNING, HIGHEST_SEEN, LOWEST_SEEN
from epq_minlp.model.product import Product, product_under
from epq_minlp.model.variant import Variant

_NAMES_SHOWN = 50
#: How the warning of a product begins whose demand is no fit.
NOT_FITTED = "Not fitted"
_HOW_TO_KEEP = " To keep one, give its row a demand_intercept, and a demand_slope or the price as max_price."


def with_costs(fits: Sequence[Record], costs: CostRows) -> tuple[pd.DataFrame, list[str]]:
    """The products, in the order of the costs; and what there is to say of those that have no fit or no costs."""
    where, rows, variant = costs.where, costs.rows, costs.variant
    if fits[0]["name"] is None and len(rows) > 1:
        raise InputError(
            f"{where} has {len(rows):,} products, but the sales have no product column. Name it with --product."
        )
    if fits[0]["name"] is not None and any(row.get("name") is None for _, row in rows):
        raise InputError(f"{where}: every row needs a name, to be joined to the sales. Add a column name.")
    by_name = {fit["name"]: fit for fit in fits}
    loosely: dict[str, list[Record]] = {}
    for fit in fits:
        loosely.setdefault(loose_name(fit["name"]), []).append(fit)
    products, faults, unsold, fixed, given, narrowed = [], [], [], [], [], []
    used: set[str | None] = set()
    notes: list[str] = []
    for place, row in rows:
        near = loosely.get(loose_name(row.get("name")), [])
        fit = by_name.get(row.get("name")) or by_name.get(None) or (near[0] if len(near) == 1 else None)  # type: ignore[assignment]
        if fit and fit["name"] in used:
            faults.append(f"{where}, {place}: {quote(fit['name'])} has costs already. Keep one row.")
            continue
        used |= {fit["name"]} if fit else set()
        try:
            if fit and not fit["reason"]:
                row = _with_free_price(row) if costs.is_model else row
                products.append(_joined(fit, row, variant, notes))
            elif row.get("demand_intercept") is not None:
                products.append(_with_own_curve(fit, row, variant, notes))
                given.append(row["name"])
            elif fit and fit["units_sold"] > 0:
                products.append(_at_fixed_demand(fit, row, variant, notes))
                fixed.append(row["name"])
            else:
                unsold.append(row["name"])
                continue
            if any(row.get(key) not in (None, products[-1].get(key)) for key in ("min_price", "max_price")):
                narrowed.append(row["name"])
        except InputError as error:
            faults += error.at(f"{where}, {place}").faults
    uncosted = [fit["name"] for fit in fits if fit["name"] not in used]
    notes += _listed(f"The price limits in {where} are narrowed to the prices that were paid", narrowed)
    notes += _listed("Not fitted, and so kept at a fixed demand and price", fixed)
    notes += _listed(f"Not fitted, and so kept with the demand that {where} gives", given)
    notes += _listed(f"In {where}, but not in the sales, and so left out", unsold, _HOW_TO_KEEP)
    notes += _listed(f"In the sales, but not in {where}, and so left out", uncosted)
    if faults or not products:
        raise InputError(
            *(faults or [f"{where}: no product is left. Check that the names agree with the sales.", *notes])
        )
    frame = pd.DataFrame(products)
    last = [header for header in FIT_COLUMNS if header in frame and frame[header].notna().any()]
    first = [header for header in frame if header not in FIT_COLUMNS]
    frame = frame[first + last]
    return frame.drop(columns=CURVE) if frame[CURVE].eq("linear").all() else frame, notes


def loose_name(name: object) -> str:
    """Without case, repeated spaces, or the leading zeros that a spreadsheet drops."""
    text = plain_spelling(str(name))
    return text.lstrip("0") if text.isdigit() else text


def _with_free_price(row: Record) -> Record:
    """A fixed demand's max_price is no limit, but the price itself."""
    return row | dict.fromkeys(("min_price", "max_price")) if spell(row.get(CURVE)) == "fixed" else row


def _joined(fit: Mapping[str, Any], row: Record, variant: Variant, notes: list[str]) -> Record:
    """Prices stay within those that were seen, as far as the table's own limits allow."""
    product = (
        {"name": row["name"]} | {key: fit[key] for key in FITTED} | {k: x for k, x in row.items() if k not in FITTED}
    )
    product |= {LOWEST_SEEN: fit["min_price"], HIGHEST_SEEN: fit["max_price"], FIT_WARNING: fit["warning"]}
    own = _checked(product | {"min_price": product.get("min_price") or fit["min_price"] * 1e-9}, variant)
    low, high = max(own.min_price or 0.0, fit["min_price"]), min(own.max_price or fit["max_price"], fit["max_price"])
    if low > high:
        notes.append(
            f"{quote(row['name'])}: its price limits lie outside the prices seen, so the curve is a guess there."
        )
        return product
    return product | {"min_price": low, "max_price": high}


def _with_own_curve(fit: Record | None, row: Record, variant: Variant, notes: list[str]) -> Record:
    curve = row.get(CURVE) or ("linear" if row.get("demand_slope") else "fixed")
    product = {"name": row["name"], **dict.fromkeys(FITTED)} | row | {CURVE: curve}
    why = fit["reason"] if fit else "it has no sales."
    remarks = [f"{NOT_FITTED}, and has the demand of its costs' row: {why}"]
    if fit and ENDED in (fit["warning"] or ""):
        remarks.append(ENDED)
    if spell(curve) == "fixed" and row.get("max_price") is None:
        price, doubts = _one_price(fit["mean_price"] if fit else None, product, variant)
        product |= dict.fromkeys(("min_price", "max_price"), price)
        notes += [f"{quote(row['name'])}: {doubt}" for doubt in doubts]
        remarks += doubts
    return product | {CURVE: _checked(product, variant).demand_curve, FIT_WARNING: " ".join(remarks)}


def _at_fixed_demand(fit: Record, row: Record, variant: Variant, notes: list[str]) -> Record:
    """What it sold, at the mean price that was paid."""
    demand = {CURVE: "fixed", "demand_intercept": fit["units_sold"], "demand_slope": None}
    product = {"name": row["name"]} | demand | row | demand
    price, doubts = _one_price(fit["mean_price"], product, variant)
    if row.get("demand_slope"):
        doubts.append("Its demand_slope is not used, since its row has no demand_intercept.")
    notes += [f"{quote(row['name'])}: {doubt}" for doubt in doubts]
    remarks = [f"{NOT_FITTED}, and has a fixed demand: {fit['reason']}", fit["warning"], *doubts]
    return product | dict.fromkeys(("min_price", "max_price"), price) | {FIT_WARNING: " ".join(filter(None, remarks))}


def _one_price(paid: float | None, product: Record, variant: Variant) -> tuple[float | None, list[str]]:
    """A fixed demand's: the mean price paid, within its row's limits. Then what there is to say of it."""
    has_cap = product.get("max_price") is not None
    own = _checked(product if has_cap else product | {"max_price": product.get("min_price")}, variant)
    if paid is None and own.min_price is None:
        return None, ["It has no price, and so earns nothing. Give its row the price as max_price."]
    if paid is None:
        return own.min_price, []
    if has_cap and own.max_price is not None and paid > own.max_price:
        return own.max_price, [f"It sold at {paid:.6g}, but its price is its max_price, {own.max_price:.6g}."]
    if own.min_price is not None and paid < own.min_price:
        return own.min_price, [f"It sold at {paid:.6g}, but its price is its min_price, {own.min_price:.6g}."]
    return paid, []


def _checked(product: Record, variant: Variant) -> Product:
    return product_under(variant, {key: x for key, x in entry_of(product, variant).items() if key != "data"})


def entry_of(row: Record, variant: Variant) -> Record:
    """A product as a model file gives it."""
    given = {key: value for key, value in row.items() if value is not None}
    data = {key: given.pop(key) for key in list(given) if key not in (*variant.keys, CURVE)}
    return given | ({"data": data} if data else {})


def _listed(what: str, names: list[Any], advice: str = "") -> list[str]:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return [f"{what}: {', '.join(map(quote, names[:_NAMES_SHOWN]))}{more}.{advice}"] if names else []
