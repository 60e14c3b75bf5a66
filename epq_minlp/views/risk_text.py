"""How sure a recommendation is, in words."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from epq_minlp.model.fields import FIELDS, LIMIT_KEYS
from epq_minlp.model.solution import Status, policy_in
from epq_minlp.numerals import decision, money
from epq_minlp.uncertainty.result import PolicyRisk, Risk
from epq_minlp.views.limit_words import breach_in_words, input_in_words, miss_in_words
from epq_minlp.views.terminal import table
from epq_minlp.views.words import has_set_price, title_of

_MOST_LINES, _MOST_PRODUCTS = 10, 40
_AIMS = {"expected": "expected profit", "worst": "worst profit", "regret": "largest regret"}
#: The report's lead names a limit that is broken this often and by this share of it, and so many of those.
_NOTABLE_CHANCE, _NOTABLE_MISS, _MOST_NAMED = 0.05, 0.01, 3
#: A miss whose size is not known is ranked as if it had this one.
_UNKNOWN_MISS = 0.05
Amount = Callable[[float], str]


class Summary(NamedTuple):
    """For the report."""

    sentence: str
    #: The limits that matter, the worst first; and a sentence on the others.
    breaches: list[str]
    lesser: str | None
    rows: list[list[str]]
    notes: list[str]


def chance(share: float, is_sampled: bool = True) -> str:
    """A sample cannot show that something is certain, or impossible."""
    if share < 0.005 or share >= 0.995:
        is_exact = not is_sampled and (share < 1e-12 or share > 1 - 1e-12)
        return f"{share:z.0%}" if is_exact else "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def risk_text(risk: Risk) -> str:
    if not risk.policies:
        return f"The status is {risk.status}, since {risk.reason}."
    name = "chosen" if "chosen" in risk.policies else "nominal"
    meaning = "The nominal policy is the plan for the model's own values, held as it is."
    if name == "chosen":
        meaning += " The chosen one sets its lots once demand is seen."
    rows = [["", *risk.policies], *_decisions(risk), *_figures(risk, list(risk.policies), money), *_regrets(risk)]
    remarks = [_how_sure(risk, name, f"the {name} policy", money), *_drivers(risk), meaning]
    if 0 < risk.regret_scenarios < risk.scenarios:
        remarks.append(f"The regrets rest on {risk.regret_scenarios:,} of the scenarios, whose best plans were found.")
    blocks = [
        [*_choice(risk, money), *_prices(risk), *_worths(risk, money)],
        [f"Over {_sample(risk)}", *table(rows, "<" + ">" * len(risk.policies))],
        [*remarks, *(check.summary for check in risk.checks)],
    ]
    return "\n\n".join("\n".join(block) for block in blocks)


def risk_for_a_manager(risk: Risk, amount: Amount) -> Summary:
    """The nominal policy is the report's recommended one."""
    names = {
        name: title for name, title in (("current", "Current"), ("nominal", "Recommended")) if name in risk.policies
    }
    breaches, lesser = _breaches(risk)
    notes = [
        f"These figures are over {_sample(risk)}, with each policy held as it is.",
        *_drivers(risk, input_in_words),
        *risk.warnings,
    ]
    if len(risk.products) == 1:
        notes += [f"The lots could also wait until demand is seen. {_choice(risk, amount)[0]}"]
    return Summary(
        sentence=_how_sure(risk, "nominal", "this plan", amount),
        breaches=breaches,
        lesser=lesser,
        rows=[["", *names.values()], *_figures(risk, list(names), amount, for_a_manager=True)],
        notes=[*notes, *_worths(risk, amount)[:1]],
    )


def _breaches(risk: Risk) -> tuple[list[str], str | None]:
    own, problem = risk.policies["nominal"], risk.draws.problem if risk.draws else None
    often = {
        name: own.misses.get(name, _UNKNOWN_MISS) for name, share in own.breaks.items() if share >= _NOTABLE_CHANCE
    }
    ranked = sorted((name for name in often if often[name] >= _NOTABLE_MISS), key=lambda x: -often[x] * own.breaks[x])
    sentences = []
    for name in ranked[:_MOST_NAMED]:
        size = (
            f", and then by {miss_in_words(name, own.misses[name], problem)} on average" if name in own.misses else ""
        )
        odds = chance(own.breaks[name], risk.seed is not None)
        sentences.append(f"With a chance of {odds}, {breach_in_words(name, problem)}{size}.")
    if len(ranked) > _MOST_NAMED:
        return sentences, "Lesser risks are listed further down."
    others = "Other limits are" if ranked else "Limits are"
    return sentences, f"{others} missed seldom, or by less than {_NOTABLE_MISS:.0%}." if len(often) > len(
        ranked
    ) else None


def _sample(risk: Risk) -> str:
    if risk.seed is None:
        return "1 scenario" if risk.scenarios == 1 else f"{risk.scenarios:,} scenarios"
    return f"{risk.scenarios:,} quasi-random draws, from seed {risk.seed}"


def _how_sure(risk: Risk, name: str, title: str, amount: Amount) -> str:
    """One sentence on a policy's gain over today's, or else on its profit."""
    own = risk.policies[name]
    odds = "90%" if risk.seed is not None else "90% or more"
    if own.chance_pays is None or own.gain_p5 is None or own.gain_p95 is None:
        return f"With a chance of {odds}, {title} earns from {amount(own.profit_p5)} to {amount(own.profit_p95)}."
    return (
        f"The chance that {title} beats the current one is {chance(own.chance_pays, risk.seed is not None)}; "
        f"with a chance of {odds}, the gain is from {amount(own.gain_p5)} to {amount(own.gain_p95)}."
    )


def _choice(risk: Risk, amount: Amount) -> list[str]:
    if risk.value is None:
        return [f"{str(risk.reason)[:1].upper()}{str(risk.reason)[1:]}."]
    aim = _AIMS.get(risk.objective) or f"mean profit in the worst {100 * (risk.level or 0):g}% of outcomes"
    proof = "That is proven optimal over these scenarios."
    if risk.status is not Status.OPTIMAL:
        proof = f"That is not proven optimal: {risk.reason}." + (
            "" if risk.bound is None else f" The bound is {amount(risk.bound)}."
        )
    what = "the prices below"
    own = risk.draws.problem.products[0] if risk.draws else None
    if len(risk.products) == 1:
        what = f"the price at {risk.products[0].price:.5g}"
    result = f"{'an' if risk.objective == 'expected' else 'a'} {aim} of {amount(risk.value)}"
    if len(risk.products) == 1 and own and has_set_price(own):
        return [f"The price is fixed. Lots that adapt give {result}. {proof}"]
    return [f"Set {what}, for {result}. {proof}"]


def _prices(risk: Risk) -> list[str]:
    if len(risk.products) < 2:
        return []
    pairs = zip(risk.products[:_MOST_PRODUCTS], risk.printed, strict=False)
    rows = [(chosen.name, decision(nominal.price), f"{chosen.price:.5g}") for chosen, nominal in pairs]
    lines = table([("product", "nominal price", "chosen price"), *rows], "<>>")
    if rest := len(risk.products) - len(rows):
        lines.append(f"  and {rest:,} more, which -o FILE.xlsx lists")
    return lines


def _worths(risk: Risk, amount: Amount) -> list[str]:
    lines = []
    if risk.evpi is not None:
        lines.append(
            f"Perfect information would add {amount(risk.evpi)} to the expected profit (EVPI). "
            "No price test is worth more."
        )
    if risk.vss is not None:
        lines.append(
            f"Pricing for the expected profit, and not for the model's own values, adds {amount(risk.vss)} (VSS)."
        )
    return lines


def _decisions(risk: Risk) -> list[list[str]]:
    rows = []
    for key in policy_in(risk.printed[0]) if len(risk.policies["nominal"].products) == 1 else ():
        cells = {name: decision(policy_in(own.products[0])[key]) for name, own in risk.policies.items()}
        cells["nominal"] = decision(policy_in(risk.printed[0])[key])
        cells |= {"chosen": f"{risk.products[0].price:.5g}" if key == "price" else "adapts"} if risk.products else {}
        rows.append([title_of(key), *cells.values()])
    return sorted(rows, key=lambda row: row[0] != title_of("price"))


def _row(label: str, values: list[float | None], shown: Amount) -> list[list[str]]:
    """None at all, if no policy has this figure."""
    if all(x is None for x in values):
        return []
    return [[label, *("-" if x is None else shown(x) for x in values)]]


def _figures(risk: Risk, names: list[str], amount: Amount, for_a_manager: bool = False) -> list[list[str]]:
    policies: list[PolicyRisk] = [risk.policies[name] for name in names]

    def share(x: float) -> str:
        return chance(x, risk.seed is not None)

    figures: list[tuple[str, str, Amount]] = [
        ("Expected profit", "expected_profit", amount),
        ("Its sampling error", "standard_error", amount),
        ("5% point", "profit_p5", amount),
        ("95% point", "profit_p95", amount),
    ]
    if risk.objective == "worst":
        figures.append(("Worst profit", "worst_profit", amount))
    figures += [
        (f"Mean of the worst {100 * (risk.level or 0):g}%", "cvar", amount),
        ("Chance of beating the current one", "chance_pays", share),
        ("Expected gain", "expected_gain", amount),
    ]
    rows = []
    for label, key, shown in figures:
        rows += _row(label, [getattr(policy, key) for policy in policies], shown)
    worst = {name: max(own.breaks.get(name, 0.0) for own in policies) for name in risk.policies["nominal"].breaks}
    unlimited = {*FIELDS, *_without_a_limit(risk)} - {*LIMIT_KEYS}
    listed = (name for name in worst if worst[name] or name not in unlimited)
    problem = risk.draws.problem if risk.draws else None
    sizes = {name: max(own.misses.get(name, _UNKNOWN_MISS) for own in policies) for name in worst}
    ranked = sorted(listed, key=lambda name: -worst[name] * sizes[name])
    for name in ranked[:_MOST_LINES]:
        label = "Chance of lost sales" if name == "production_rate" else f"Chance of breaking {name}"
        label = f"Chance that {breach_in_words(name, problem)}" if for_a_manager else label
        rows += _row(label, [policy.breaks.get(name) for policy in policies], share)
        by = partial(miss_in_words, name, problem=problem)
        rows += _row("  and then by, on average", [policy.misses.get(name) for policy in policies], by)
    if rest := [name for name in ranked[_MOST_LINES:] if worst[name]]:
        highest: list[float | None] = [max(policy.breaks[name] for name in rest) for policy in policies]
        rows += _row(f"Highest chance among {len(rest):,} more limits", highest, share)
    return rows


def _without_a_limit(risk: Risk) -> list[str]:
    """The resources that only have a cost."""
    pools = (pool for each in (risk.draws.pools.values() if risk.draws else ()) for _, pool in each)
    return [pool.name for pool in pools if pool.limit is None and pool.at_least is None]


def _regrets(risk: Risk) -> list[list[str]]:
    policies = risk.policies.values()
    return _row("Expected regret", [own.expected_regret for own in policies], money) + _row(
        "Largest regret", [own.largest_regret for own in policies], money
    )


def _drivers(risk: Risk, title: Callable[[str], str] = str) -> list[str]:
    drivers = list(risk.policies["nominal"].drivers.items())[:3]
    if sum(round(100 * share) for _, share in drivers) > 100:
        drivers = [(name, math.floor(100 * share) / 100) for name, share in drivers]
    shares = ", ".join(
        f"{title(name)} ({share:.0%})" for name, share in drivers if share >= 0.005 or name == drivers[0][0]
    )
    return [f"What matters most, by its share in the variance of the profit: {shares}."] if drivers else []
