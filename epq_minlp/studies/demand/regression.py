"""One product's curve by regression, with its error and its score on data that it has not seen."""

import math
import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from epq_minlp.errors import InputError
from epq_minlp.numerals import show
from epq_minlp.studies.demand.history import Series

CONFIDENCE = 0.95
_FEWEST_POINTS = 3
#: With fewer observations, how the errors of neighbouring periods go together cannot be told.
_ENOUGH_FOR_LAGS = 20
_FOLDS = 10


class Estimate(NamedTuple):
    """At the average of the controls, and for one period."""

    curve: str
    #: a for a line, else log a; then b.
    mean: np.ndarray
    covariance: np.ndarray
    #: The degrees of freedom of the t distribution that goes with them.
    freedom: float
    r_squared: float
    #: Of each control that is one column: in units for a line, else in the logarithm.
    effects: dict[str, float | None]
    #: The observed quantities, as they would have been at the average of the controls.
    adjusted: np.ndarray

    @property
    def reach(self) -> np.ndarray:
        """Half the width of the intervals."""
        return stdtrit(self.freedom, (1 + CONFIDENCE) / 2) * np.sqrt(np.diag(self.covariance))

    def demand(self, prices: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """With a shift of 1 or -1, the ends of its confidence band."""
        weights = np.array([np.ones(len(prices)), -regressor(self.curve, prices)])
        error = np.sqrt(np.maximum(np.sum(weights * (self.covariance @ weights), axis=0), 0.0))
        level = self.mean @ weights + shift * stdtrit(self.freedom, (1 + CONFIDENCE) / 2) * error
        return level if self.curve == "linear" else np.exp(level)


def regressor(curve: str, prices: np.ndarray) -> np.ndarray:
    return np.log(prices) if curve == "constant_elasticity" else prices


class Design:
    """The controls, centred and freed of repeats. Raises InputError where no curve can be fitted."""

    def __init__(self, series: Series, is_one_of_many: bool = False) -> None:
        self._is_one_of_many = is_one_of_many
        self.S, self.D, self.controls = series.price, series.quantity, series.controls
        self._matrices: dict[bool, tuple[np.ndarray, float, float]] = {}
        count = len(self.S)
        if count < _FEWEST_POINTS:
            raise InputError(
                f"too few points: a line and its error need at least {_FEWEST_POINTS}, and there are {count}."
            )
        if np.ptp(self.S) <= 1e-9 * self.S.max():
            raise InputError(
                f"every sale was at a single price, {show(self.S[0])}. A slope needs sales at two prices or more."
            )
        self.basis, self._back = np.zeros((count, 0)), np.zeros((0, 0))
        if self.controls:
            raw = np.hstack(list(self.controls.values()))
            sizes = np.where(np.ptp(raw, axis=0) > 1e-9 * np.abs(raw).max(axis=0), raw.std(axis=0), np.inf)
            left, values, right = np.linalg.svd((raw - raw.mean(axis=0)) / sizes, full_matrices=False)
            rank = int(np.sum(values > 1e-8 * np.sqrt(count)))
            self.basis, self._back = left[:, :rank], right[:rank].T / values[:rank] / sizes[:, None]
        if count < self.basis.shape[1] + _FEWEST_POINTS:
            raise InputError(
                f"too few points: these controls need {self.basis.shape[1] + _FEWEST_POINTS}, and there are {count}."
            )

    def matrix(self, curve: str) -> tuple[np.ndarray, float, float]:
        """The constant, the scaled regressor and the controls; and the regressor's mean and scale."""
        if curve == "constant_elasticity" and self.S.min() <= 0:
            raise InputError(
                "a constant elasticity needs prices above 0. Remove the rows at 0, or choose another curve."
            )
        if (key := curve == "constant_elasticity") not in self._matrices:
            x = regressor(curve, self.S)
            middle, scale = float(x.mean()), float(x.std())
            X = np.column_stack([np.ones(len(x)), (x - middle) / scale, self.basis * np.sqrt(len(x))])
            if np.sum((self.basis.T @ X[:, 1]) ** 2) > (1 - 1e-9) * len(x):
                raise InputError(
                    "the price moves only with the controls, so its own effect cannot be told. Leave one out."
                )
            self._matrices[key] = X, middle, scale
        return self._matrices[key]

    def estimate(self, curve: str) -> Estimate:
        X, middle, scale = self.matrix(curve)
        D, has_logs = self.D, curve != "linear" and self.D.min() > 0
        if np.ptp(D) <= 1e-12 * D.max():
            raise InputError(_not_falling(0.0))
        beta, residuals, weights = _fitted(
            X, np.log(D) if has_logs else D, curve != "linear" and not has_logs, self._is_one_of_many
        )
        if not beta[1] < -1e-12 * (D.max() if curve == "linear" else 1.0):
            raise InputError(_not_falling(beta[1] / scale))
        covariance, freedom = _covariance(X, residuals, weights)
        # The mean of a logarithm understates the mean. Duan's smearing factor puts that right.
        beta[0] += np.log(np.mean(np.exp(residuals))) if has_logs else 0.0
        fitted, moved = X @ beta, X[:, 2:] @ beta[2:]
        fitted, adjusted = (fitted, D - moved) if curve == "linear" else (np.exp(fitted), D * np.exp(-moved))
        turn = np.array([[1.0, -middle / scale], [0.0, -1 / scale]])
        r_squared = 1 - np.sum((D - fitted) ** 2) / np.sum((D - D.mean()) ** 2)
        return Estimate(
            curve, turn @ beta[:2], turn @ covariance @ turn.T, freedom, float(r_squared), self._effects(beta), adjusted
        )

    def _effects(self, beta: np.ndarray) -> dict[str, float | None]:
        effects, first, raw = {}, 0, self._back @ beta[2:] * np.sqrt(len(self.D))
        for name, columns in self.controls.items():
            effects[name] = float(raw[first]) if columns.shape[1] == 1 else None
            first += columns.shape[1]
        return effects

    def trial(self, curve: str) -> tuple[np.ndarray, float]:
        """An estimate's `mean`, and its root mean square error when each tenth is foretold from the rest."""
        (X, middle, scale), D, (folds, is_known) = self.matrix(curve), self.D, _folds(len(self.D))
        if curve != "linear" and D.min() <= 0:
            betas = np.array([_fitted(X[rows], D[rows], True)[0] if D[rows].any() else 0 * X[0] for rows in is_known])
        else:
            y = D if curve == "linear" else np.log(D)
            grams = (
                np.array([X[rows].T @ X[rows] for rows in is_known]) if X.size > 1e4 else (X.T * is_known[:, None]) @ X
            )
            betas = np.linalg.solve(grams + 1e-10 * np.eye(X.shape[1]), ((is_known * y) @ X)[:, :, None])[:, :, 0]
            if curve != "linear":
                betas[:, 0] += np.log(
                    (np.exp(np.minimum(y - betas @ X.T, 300)) * is_known).sum(axis=1) / is_known.sum(axis=1)
                )
        level, slope = betas[-1, :2].tolist()
        if not slope < -1e-12 * (D.max() if curve == "linear" else 1.0):
            raise InputError(_not_falling(slope / scale))
        foretold = (X * betas[folds]).sum(axis=1)
        misses = D - (np.maximum(foretold, 0.0) if curve == "linear" else np.exp(np.minimum(foretold, 300)))
        return np.array([level - slope * middle / scale, -slope / scale]), math.sqrt(misses @ misses / len(D))


@lru_cache(maxsize=256)
def _folds(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's stretch. Then for each stretch the others' observations, and last of all every one."""
    folds = np.arange(count) * min(_FOLDS, count) // count
    return folds, folds != np.arange(folds[-1] + 2)[:, None]


def _not_falling(slope: float) -> str:
    return (
        f"demand {'rises' if slope > 0 else 'does not fall'} with price here (slope {slope:+.3g}), but the model needs "
        "it to fall. Check the columns, and try --season, --trend or --control for what moves both."
    )


def _fitted(
    X: np.ndarray, y: np.ndarray, is_counted: bool, is_one_of_many: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients, residuals and weights. A quantity of 0 has no logarithm, so then it is a Poisson regression."""
    if is_one_of_many and not is_counted:  # The same numbers, without the time that building a model takes.
        beta = np.linalg.solve(X.T @ X, y @ X)
        return beta, y - X @ beta, np.ones(len(y))
    if not is_counted:
        from statsmodels.regression.linear_model import OLS

        beta = OLS(y, X, hasconst=True).fit().params
        return beta.copy(), y - X @ beta, np.ones(len(y))
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings(action="ignore"):
        found = GLM(y, X, Poisson()).fit()
    return found.params.copy(), y - found.mu, np.maximum(found.mu, 1e-9 * y.mean())


def _covariance(X: np.ndarray, residuals: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Of the first two coefficients: the classical one, or Newey and West's where that is the wider."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    count, width = X.shape
    inverse, free = np.linalg.inv(X.T @ (X * weights[:, None]))[:2], count - width
    classical = inverse[:, :2] * np.sum(residuals**2 / weights) / free
    if count < _ENOUGH_FOR_LAGS or not np.any(residuals):
        return classical, free
    scores = (X @ inverse.T) * residuals[:, None]
    # Andrews' rule: the more that neighbouring scores agree, the more lags count.
    rho = np.clip(
        np.max(np.sum(scores[1:] * scores[:-1], axis=0) / np.maximum(np.sum(scores**2, axis=0), 1e-300)), 0.0, 0.97
    )
    lags = min(int(1.1447 * (4 * rho**2 / (1 - rho**2) ** 2 * count) ** (1 / 3)), count // 4)
    robust = S_hac_simple(scores, nlags=lags) * count / max(free - lags, 1)
    # Each keeps the wider variance, and both keep the robust correlation.
    wider = np.sqrt(np.maximum(np.diag(classical) / np.maximum(np.diag(robust), 1e-300), 1.0))
    if np.all(wider > 1):
        return classical, free
    return robust * np.outer(wider, wider), min(free, 1.5 * count / (lags + 1))
