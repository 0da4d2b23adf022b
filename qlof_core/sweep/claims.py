"""A sweep's two plots as curves: what was counted, and what the paper claims."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.sweep.run import Sweep

# The power of each quantity by which the paper's cost grows, and that claim in words.
_COST_CLAIMS = {
    "rows": (1.5, "the paper: rows^1.5"),
    "columns": (0, "the paper: no growth"),
    "precision": (1, "the paper: doubles with each bit"),
}


@dataclass(frozen=True)
class Curve:
    """One amount for each point of the sweep. `role` decides how it is drawn."""

    label: str
    role: Literal["first", "second", "third", "claim", "rival"]
    amounts: Floats

    @property
    def drawable(self) -> np.ndarray:
        """The points that a logarithmic axis has a place for."""
        return np.isfinite(self.amounts) & (self.amounts > 0)


@dataclass(frozen=True)
class Plot:
    title: str
    unit: str
    curves: list[Curve]
    # The power of the varied quantity that fits the leading curve, and that as a sentence.
    exponent: float | None
    finding: str


def cost_plot(sweep: Sweep) -> Plot:
    """Oracle queries where the search counts them, else shots, and for a classical scan seconds."""

    def amounts(name: str) -> Floats:
        return np.array([getattr(point, name) for point in sweep.points], dtype=float)

    if amounts("neighborhood_queries").any():
        unit, subject = "oracle queries", "The neighborhood stage's queries"
        curves = [
            Curve("neighborhood stage", "first", amounts("neighborhood_queries")),
            Curve("all stages", "second", amounts("queries")),
        ]
    else:
        unit = next((name for name in ("shots", "queries") if amounts(name).any()), "seconds")
        subject, curves = f"The {unit}", [Curve("all stages", "first", amounts(unit))]
    if unit != "seconds" and sweep.over in _COST_CLAIMS:
        power, label = _COST_CLAIMS[sweep.over]
        curves.append(_from_the_same_start(curves[0], _sizes(sweep) ** power, label))
    if unit == "oracle queries" and sweep.over != "precision":
        cells = amounts("distinct_rows") * (amounts("distinct_rows") - 1) * amounts("columns")
        curves.append(Curve("cells read to compare all pairs", "rival", cells))
    exponent = _exponent(sweep, curves[0])
    return Plot("Cost", unit, curves, exponent, _growth(f"{subject} go", sweep, exponent))


def error_plot(sweep: Sweep) -> Plot:
    """How far the scores lie from the exact ones."""

    def amounts(name: str) -> Floats:
        return np.array([getattr(point.agreement, name) for point in sweep.points], dtype=float)

    curves = [
        Curve("median error", "first", amounts("median_abs_error")),
        Curve("largest error", "second", amounts("max_abs_error")),
        Curve("median interval width", "third", amounts("median_interval_width")),
    ]
    if sweep.over == "precision" and sweep.error_per_step:
        curves.append(Curve("the paper's bound", "claim", sweep.error_per_step * math.pi / _sizes(sweep)))
    elif sweep.over == "shots":
        curves.append(_from_the_same_start(curves[0], _sizes(sweep) ** -0.5, "shot noise: shots^-0.5"))
    exponent = _exponent(sweep, curves[0])
    finding = _growth("The median error goes", sweep, exponent)
    if not curves[1].amounts.any():
        finding = "Every score equals the exact one."
    return Plot("Error", "error of a score", curves, exponent, finding)


def _sizes(sweep: Sweep) -> Floats:
    """What a power law is taken over. For the precision that is the number of steps, 2^bits."""
    values = np.array([point.value for point in sweep.points], dtype=float)
    return 2**values if sweep.over == "precision" else values


def _from_the_same_start(counted: Curve, law: Floats, label: str) -> Curve:
    """A law has no constant, so it is drawn through the counted curve's first point."""
    start = counted.drawable.argmax()
    return Curve(label, "claim", law * counted.amounts[start] / law[start])


def _exponent(sweep: Sweep, curve: Curve) -> float | None:
    usable = curve.drawable
    if usable.sum() < 2:
        return None
    return float(np.polyfit(np.log(_sizes(sweep)[usable]), np.log(curve.amounts[usable]), 1)[0])


def _growth(subject: str, sweep: Sweep, exponent: float | None) -> str:
    if exponent is None:
        return ""
    power = f"{exponent:z.2f}"
    return f"{subject} as " + (
        f"2^({power} bits)." if sweep.over == "precision" else f"{sweep.over}^{power}."
    )
