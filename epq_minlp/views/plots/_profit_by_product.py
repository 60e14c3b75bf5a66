"""A plant's profits."""

from matplotlib.axes import Axes

from epq_minlp.model.solution import ProductResult, Solution
from epq_minlp.views.plots._style import BLUE, RED, framed, literal, say, short

_MOST = 20


def profit_by_product(solution: Solution, ax: Axes | None = None) -> Axes:
    """The products' profits, the largest first."""
    ranked = sorted(solution.products, key=lambda product: -product.profit)
    shown = ranked[:_MOST]
    title = f"Profit by product (top {_MOST} of {len(ranked):,})" if len(ranked) > _MOST else "Profit by product"
    before = ", before added costs" if any(solution.extension.costs.values()) else ""
    ax = framed(ax, title, f"Profit per unit of time{before}", grid="x")
    if not shown:
        return say(ax, "There is no policy.")
    profits = [0.0 if _is_unmade(product) else product.profit for product in shown]
    bars = ax.barh(range(len(shown)), profits, 0.72, color=[BLUE if profit >= 0 else RED for profit in profits])
    ax.set_yticks(range(len(shown)), [literal(product.name, 22) for product in shown], fontsize=8)
    for bar, product in zip(bars, shown, strict=True):
        end = (max(bar.get_width(), 0), bar.get_y() + bar.get_height() / 2)
        ax.annotate(
            "not made" if _is_unmade(product) else short(product.profit),
            end,
            (3, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
        )
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)
    ax.margins(x=0.15, y=0.02)
    ax.invert_yaxis()
    return ax


def _is_unmade(product: ProductResult) -> bool:
    return not product.demand and not product.values
