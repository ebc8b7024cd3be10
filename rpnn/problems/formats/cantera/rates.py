"""The rate of each reaction, as Cantera's science reference defines it, in kmol, m, s and K."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from rpnn.problems.formats.cantera.mechanism import Unsupported
from rpnn.problems.formats.cantera.thermo import LOG_T, OVER_T

TOTAL, LOG_STANDARD = "`#total concentration`", "`#log standard concentration`"
_TINY, _LARGEST_EXPONENT = 1e-300, 690.0  # the limits that Cantera keeps to


def concentration(species: str) -> str:
    return f"`[{species}]`"


def gibbs(species: str) -> str:
    return f"`#g {species}`"


def weighted_sum(weights: Mapping[str, float]) -> str:
    terms = (
        f" {'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight)!r}*'}{name}"
        for name, weight in weights.items()
        if weight
    )
    return "".join(terms).removeprefix(" + ") or "0"


def net_changes(reaction: Any) -> dict[str, float]:
    gained, lost = reaction.products, reaction.reactants
    return {name: gained.get(name, 0.0) - lost.get(name, 0.0) for name in lost | gained}


class RateWriter:
    """`define` gives an expression a name, by which others can use it."""

    def __init__(
        self, gas_constant: float, species: list[str], define: Callable[[str], str]
    ) -> None:
        self._gas_constant, self._species, self._define = gas_constant, set(species), define

    def rate_of_progress(self, reaction: Any) -> str:
        constant = self._define(self._rate_constant(reaction))
        forward = _mass_action(constant, reaction.reactants | reaction.orders)
        if not reaction.reversible:
            return forward
        changes = net_changes(reaction)
        energies = {gibbs(name): change for name, change in changes.items()}
        exponent = weighted_sum(energies | {LOG_STANDARD: -sum(changes.values())})
        backward = self._define(f"{constant}*exp(min({exponent}, {_LARGEST_EXPONENT}))")
        return f"{forward} - {_mass_action(backward, reaction.products)}"

    def _rate_constant(self, reaction: Any) -> str:
        rate, partners = reaction.rate, self._third_bodies(reaction.third_body)
        if rate.type in ("falloff", "chemically-activated"):
            return self._falloff(rate, partners or TOTAL)
        kinds = {
            "Arrhenius": self._arrhenius,
            "pressure-dependent-Arrhenius": self._pressure_table,
            "Chebyshev": self._chebyshev,
        }
        if rate.type not in kinds:
            raise Unsupported(f"{reaction.equation} has a {rate.type} rate, which is not supported")
        is_three_body = partners and reaction.third_body.mass_action
        return kinds[rate.type](rate) + (f"*{partners}" if is_three_body else "")

    def _third_bodies(self, third_body: Any) -> str | None:
        if third_body is None:
            return None
        usual, given = third_body.default_efficiency, third_body.efficiencies
        extra = {concentration(s): given[s] - usual for s in sorted(given) if s in self._species}
        return self._define(weighted_sum({TOTAL: usual} | extra))

    def _arrhenius(self, rate: Any) -> str:
        factor, power = rate.pre_exponential_factor, rate.temperature_exponent
        temperature = rate.activation_energy / self._gas_constant
        if power == temperature == 0:
            return repr(factor)
        return f"{factor!r}*exp({power!r}*{LOG_T} - {temperature!r}*{OVER_T})"

    def _falloff(self, rate: Any, partners: str) -> str:
        low, high = (self._define(self._arrhenius(r)) for r in (rate.low_rate, rate.high_rate))
        reduced = self._define(f"{partners}*{low}/({high} + {_TINY})")
        limit = low if rate.chemically_activated else f"{high}*{reduced}"
        return f"{limit}/(1 + {reduced})*{self._broadening(rate, _log10(reduced))}"

    def _broadening(self, rate: Any, log_reduced: str) -> str:
        a = rate.falloff_coeffs.tolist()
        match rate.sub_type:
            case "Lindemann":
                return "1"
            case "SRI":
                base = f"{a[0]!r}*exp({-a[1]!r}*{OVER_T}) + {_decay(a[2])}"
                d, e = a[3:] or (1.0, 0.0)
                return f"({base})^(1/(1 + {log_reduced}^2))*{d!r}*T^{e!r}"
            case "Troe":
                centre = f"{1 - a[0]!r}*{_decay(a[1])} + {a[0]!r}*{_decay(a[2])}"
                centre += f" + exp({-a[3]!r}*{OVER_T})" if any(a[3:]) else ""
            case "Tsang":
                centre = f"{a[0]!r} + {sum(a[1:])!r}*T"
            case other:
                raise Unsupported(f"the falloff function {other} is not supported")
        log_centre = self._define(_log10(centre))
        shifted = self._define(f"{log_reduced} - 0.4 - 0.67*{log_centre}")
        # The usual form divides by `width`, which may pass through zero. See also `_mass_action`.
        width = self._define(f"0.75 - 1.27*{log_centre} - 0.14*{shifted}")
        square, other = (self._define(f"2*{x}*{x}") for x in (width, shifted))
        return f"exp({math.log(10)!r}*{log_centre}*{square}/({square} + {other}))"

    def _pressure_table(self, rate: Any) -> str:
        """PLOG: log k is linear in log P between the listed pressures, and constant beyond."""
        terms = defaultdict(list)
        for pressure, each in rate.rates:
            terms[math.log(pressure)].append(self._arrhenius(each))
        logs = {p: self._define(f"log({' + '.join(terms[p])} + {_TINY})") for p in sorted(terms)}
        log_p, result = self._define("log(pressure)"), logs[max(logs)]
        for low, high in list(pairwise(logs))[::-1]:
            share = f"max({log_p} - {low!r}, 0)/{high - low!r}"
            between = f"{logs[low]} + ({logs[high]} - {logs[low]})*{share}"
            result = self._define(f"if({log_p} < {high!r}, {between}, {result})")
        return f"exp({result})"

    def _chebyshev(self, rate: Any) -> str:
        inverses = [1 / temperature for temperature in rate.temperature_range]
        logs = [math.log10(pressure) for pressure in rate.pressure_range]
        in_t = self._polynomials(OVER_T, inverses, rate.n_temperature)
        in_p = self._polynomials("log10(pressure)", logs, rate.n_pressure)
        rows = (weighted_sum(dict(zip(in_p, row, strict=True))) for row in rate.data.tolist())
        return f"10^({' + '.join(f'{t}*({row})' for t, row in zip(in_t, rows, strict=True))})"

    def _polynomials(self, x: str, ends: list[float], count: int) -> list[str]:
        first, last = ends
        terms = ["1", self._define(f"(2*{x} - {first + last!r})/{last - first!r}")]
        while len(terms) < count:
            terms.append(self._define(f"2*{terms[1]}*{terms[-1]} - {terms[-2]}"))
        return terms[:count]


def _log10(value: str) -> str:
    """The C library's own takes twice as long."""
    return f"({1 / math.log(10)!r}*log(max({value}, {_TINY})))"


def _decay(temperature: float) -> str:
    return f"exp({-1 / temperature!r}*T)" if abs(temperature) > _TINY else "0"


def _mass_action(constant: str, orders: Mapping[str, float]) -> str:
    """With the constant first, no term is a bare square, which would be watched for a pole."""
    factors = [constant]
    for name, order in orders.items():
        c = concentration(name)
        if order in (1, 2, 3):
            factors += [c] * int(order)
        elif order:
            factors.append(f"if({c} > 0, {c}^{order!r}, 0)")
    return "*".join(factors)
