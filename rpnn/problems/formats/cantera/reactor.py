"""The equations of an adiabatic, closed reactor, as sections of a problem file."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from rpnn.problems.expressions.parser import canonical_name, quoted
from rpnn.problems.formats.cantera import thermo
from rpnn.problems.formats.cantera.rates import (
    LOG_STANDARD,
    TOTAL,
    RateWriter,
    concentration,
    gibbs,
    net_changes,
    weighted_sum,
)

_STANDARD_PRESSURE = 101325.0


def reactor_sections(
    cantera: Any, gas: Any, moles: Mapping[str, Any], holds_pressure: bool
) -> dict[str, dict[str, Any]]:
    """`moles` holds a number or an expression for each species that is there at the start."""
    r = repr(cantera.gas_constant)
    weights = dict(zip(gas.species_names, gas.molecular_weights.tolist(), strict=True))
    initial_mass = " + ".join(f"({moles[name]})*{weights[name]!r}" for name in moles)
    initial_moles = " + ".join(f"({amount})" for amount in moles.values())
    definitions = thermo.SHARED | {
        "`#mass`": initial_mass,
        "`#moles per kg`": weighted_sum({_fraction(s): 1 / w for s, w in weights.items()}),
        "density": f"P0/({r}*T*`#moles per kg`)"
        if holds_pressure
        else f"P0*`#mass`/({r}*T0*({initial_moles}))",
        "pressure": "P0" if holds_pressure else f"{TOTAL}*{r}*T",
        TOTAL: f"P0/{r}*{thermo.OVER_T}" if holds_pressure else "density*`#moles per kg`",
        LOG_STANDARD: f"log({_STANDARD_PRESSURE}/{r}) - {thermo.LOG_T}",
    }
    production = _production(cantera, gas, definitions)
    # At constant volume, the internal energy and cv take the place of the enthalpy and cp.
    less = "" if holds_pressure else " - 1"
    capacities, heats = [], []
    for species in gas.species():
        name = species.name
        cp, h, definitions[gibbs(name)] = thermo.properties(species, _STANDARD_PRESSURE)
        definitions[concentration(name)] = f"density*({1 / weights[name]!r}*{_fraction(name)})"
        definitions[f"`#production {name}`"] = weighted_sum(production[name])
        capacities.append(f"{concentration(name)}*({cp}{less})")
        heats.append(f"`#production {name}`*({h}{less})")
    states: dict[str, Any] = {"T": "if(T0 > 0 and P0 > 0, T0, 0/0)"}
    equations = {"T": f"-T*({' + '.join(heats)})/({' + '.join(capacities)})"}
    for name, weight in weights.items():
        states[_fraction(name)] = f"({moles[name]})*{weight!r}/`#mass`" if name in moles else 0.0
        equations[_fraction(name)] = f"{weight!r}*`#production {name}`*(1/density)"
    return {"states": states, "definitions": definitions, "equations": equations}


def _fraction(species: str) -> str:
    """A plain name where one will do, so that the file's own expressions can say OH."""
    return species if canonical_name(species) == species else quoted(species)


def _production(cantera: Any, gas: Any, definitions: dict[str, str]) -> dict[str, dict[str, float]]:
    """Define each reaction's rate, and return how much of each goes to each species."""

    def define(text: str) -> str:
        definitions[name := f"`#{len(definitions)}`"] = text
        return name

    writer = RateWriter(cantera.gas_constant, gas.species_names, define)
    production: dict[str, dict[str, float]] = defaultdict(dict)
    for reaction in gas.reactions():
        rate = define(writer.rate_of_progress(reaction))
        for name, change in net_changes(reaction).items():
            production[name][rate] = change
    return production
