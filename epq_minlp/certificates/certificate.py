"""A certificate, as `certify` returns it."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from epq_minlp.model.result import Result
from epq_minlp.notebook import html_view

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


@dataclass(frozen=True)
class Certificate(Result):
    """A proof that anyone can check: `policy` is allowed and earns at least `profit`, and none earns more than `bound`.

    All numbers are decimal text. `to_json` gives the file that `epq verify` reads.
    """

    #: The decisions with their domains, the definitions, the profit and the constraints, as algebra.
    formula: dict[str, Any] = field(repr=False)
    inputs: dict[str, str] = field(repr=False)
    policy: dict[str, str]
    profit: str
    bound: str
    #: Of the constraints that link a plant's parts.
    prices: dict[str, str] = field(repr=False)
    #: Each part's decisions, its bound, and the boxes that cover its domain.
    parts: list[dict[str, Any]] = field(repr=False)

    @property
    def gap(self) -> float:
        """Relative to the profit, or absolute where that is 0."""
        return (float(self.bound) - float(self.profit)) / (abs(float(self.profit)) or 1.0)

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **super().to_dict()}

    def to_json(self) -> str:
        """The statement has a line for each entry, and each part is one long line."""
        stated = {"format": FORMAT, **{key: value for key, value in vars(self).items() if key != "parts"}}
        parts = ",\n    ".join(json.dumps(part, separators=(",", ":")) for part in self.parts)
        return f'{json.dumps(stated, indent=2)[:-2]},\n  "parts": [\n    {parts}\n  ]\n}}'

    def to_frame(self) -> "pd.DataFrame":
        """One row: the policy, the profit, the bound and the gap."""
        import pandas as pd

        numbers = {**self.policy, "profit": self.profit, "bound": self.bound}
        return pd.DataFrame([{name: float(text) for name, text in numbers.items()} | {"gap": self.gap}])

    def _repr_html_(self) -> str:
        return html_view(f"Certified: a profit of {self.profit}, and none above {self.bound}.", [self.to_frame()])
