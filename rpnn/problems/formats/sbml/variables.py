"""The quantities of a model, and what determines each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import libsbml
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching


class BadModel(ValueError):
    def __init__(self, element: Any, message: str) -> None:
        super().__init__(message)
        self.line = element.getLine()


@dataclass(eq=False)
class Variable:
    """A species, compartment, parameter or stoichiometry. The rules are libSBML's elements."""

    name: str
    element: Any
    value: float | None
    is_constant: bool
    compartment: "Variable | None" = None  # of a species, unless it has no size
    is_given_as_concentration: bool = False
    means_concentration: bool = False  # in formulas
    reacts: bool = False  # whether reactions may change it
    initial_assignment: Any = None
    assignment_rule: Any = None
    rate_rule: Any = None
    algebraic_rule: Any = None
    is_set_by_event: bool = False
    changes: list[tuple[Any, Any, str]] = field(default_factory=list)  # reaction, reference, sign

    @property
    def is_state(self) -> bool:
        moves = self.rate_rule or self.algebraic_rule or self.is_set_by_event or self.reacts
        return bool(moves) and self.assignment_rule is None

    @property
    def follows_concentration(self) -> bool:
        """Whether a rule or a value fixes a species' concentration, and its amount follows."""
        if self.assignment_rule or self.rate_rule:
            return self.means_concentration
        is_fixed = not self.is_state and self.compartment is not None and self.compartment.is_fixed
        given = (
            self.means_concentration if self.initial_assignment else self.is_given_as_concentration
        )
        return is_fixed and given

    @property
    def is_fixed(self) -> bool:
        return not self.is_state and self.assignment_rule is None


def variables_of(model: Any) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for variable in _declared(model, variables):
        if variable.name in variables or model.getReaction(variable.name) is not None:
            raise BadModel(variable.element, f"the id {variable.name!r} is used twice")
        variables[variable.name] = variable
    _attach_rules(model, variables)
    _attach_reactions(model, variables)
    _match_algebraic_rules(model, variables)
    return variables


def known(variables: dict[str, Variable], name: str, element: Any) -> Variable:
    if name not in variables:
        raise BadModel(element, f"there is no species, compartment or parameter {name!r}")
    return variables[name]


def with_math(elements: Any) -> list[Any]:
    """From Level 3 Version 2 on, an element may lack its mathematics, and then has no effect."""
    return [element for element in elements if element is not None and element.isSetMath()]


def references_of(reaction: Any) -> Iterator[tuple[Any, str]]:
    yield from ((reference, "-") for reference in reaction.getListOfReactants())
    yield from ((reference, "+") for reference in reaction.getListOfProducts())


def _declared(model: Any, variables: dict[str, Variable]) -> Iterator[Variable]:
    has_flags = model.getLevel() > 1
    for each in model.getListOfCompartments():
        size = each.getSize() if each.isSetSize() else 1.0
        yield Variable(each.getId(), each, size, has_flags and each.getConstant())
    for each in model.getListOfSpecies():
        yield _species(each, known(variables, each.getCompartment(), each))
    for each in model.getListOfParameters():
        value = each.getValue() if each.isSetValue() else None
        yield Variable(each.getId(), each, value, has_flags and each.getConstant())
    for reaction in model.getListOfReactions() if model.getLevel() > 2 else ():
        for each, _ in references_of(reaction):
            if each.isSetId():
                value = each.getStoichiometry() if each.isSetStoichiometry() else 1.0
                yield Variable(each.getId(), each, value, each.getConstant())


def _species(species: Any, compartment: Variable) -> Variable:
    has_size = compartment.element.getSpatialDimensionsAsDouble() != 0
    is_concentration = species.isSetInitialConcentration()
    value = species.getInitialConcentration() if is_concentration else species.getInitialAmount()
    return Variable(
        species.getId(),
        species,
        value if is_concentration or species.isSetInitialAmount() else None,
        species.getConstant(),
        compartment if has_size else None,
        is_given_as_concentration=is_concentration and has_size,
        means_concentration=has_size and not species.getHasOnlySubstanceUnits(),
        reacts=not (species.getBoundaryCondition() or species.getConstant()),
    )


def _attach_rules(model: Any, variables: dict[str, Variable]) -> None:
    for assignment in with_math(model.getListOfInitialAssignments()):
        variable = known(variables, assignment.getSymbol(), assignment)
        if variable.initial_assignment:
            raise BadModel(assignment, f"{variable.name!r} has a second initial assignment")
        variable.initial_assignment = assignment
    for rule in with_math(model.getListOfRules()):
        if not rule.isAlgebraic():
            variable = known(variables, rule.getVariable(), rule)
            if variable.assignment_rule or variable.rate_rule:
                raise BadModel(rule, f"{variable.name!r} has a second rule")
            setattr(variable, "rate_rule" if rule.isRate() else "assignment_rule", rule)
    for event in model.getListOfEvents():
        for assignment in with_math(event.getListOfEventAssignments()):
            variable = known(variables, assignment.getVariable(), assignment)
            if variable.assignment_rule:
                raise BadModel(assignment, f"{variable.name!r} is set by both an event and a rule")
            variable.is_set_by_event = True


def _attach_reactions(model: Any, variables: dict[str, Variable]) -> None:
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise BadModel(
                reaction, f"{reaction.getId()!r} is a fast reaction, which is not supported"
            )
        for reference, sign in references_of(reaction):
            species = known(variables, reference.getSpecies(), reference)
            if not isinstance(species.element, libsbml.Species):
                raise BadModel(reference, f"{species.name!r} is no species")
            if species.reacts and (species.assignment_rule or species.rate_rule):
                raise BadModel(
                    reference, f"{species.name!r} is changed by both a rule and a reaction"
                )
            if species.reacts:
                species.changes.append((reaction, reference, sign))


def _match_algebraic_rules(model: Any, variables: dict[str, Variable]) -> None:
    """Each rule determines one variable that nothing else does, as SBML's specification says."""
    if not (rules := [rule for rule in with_math(model.getListOfRules()) if rule.isAlgebraic()]):
        return
    free = [
        v
        for v in variables.values()
        if not (v.is_constant or v.assignment_rule or v.rate_rule or v.changes or v.is_set_by_event)
    ]
    places, uses = {v.name: k for k, v in enumerate(free)}, np.zeros((len(rules), len(free) + 1))
    for row, rule in enumerate(rules):
        uses[row, [places[name] for name in _names_in(rule.getMath()) if name in places]] = 1
    for rule, k in zip(
        rules, maximum_bipartite_matching(sparse.csr_array(uses), "column"), strict=True
    ):
        if k < 0:
            raise BadModel(rule, "this algebraic rule has no variable left to determine")
        free[k].algebraic_rule = rule


def _names_in(root: Any) -> Iterator[str]:
    pending = [root]
    while pending:
        node = pending.pop()
        pending += map(node.getChild, range(node.getNumChildren()))
        if node.getType() == libsbml.AST_NAME:
            yield node.getName()
