"""A model as the contents of a problem file.

Every id is written in backquotes, so it cannot be taken for the time, a function or a keyword. A
species S is its amount, and [S] its concentration. `#x(0)` is the value of x at the start.
"""

import math
from functools import partial
from typing import Any

from rpnn.errors import InputError
from rpnn.problems.definition import Span
from rpnn.problems.expressions.parser import quoted
from rpnn.problems.formats.sbml.mathml import BadMath, Formulas, Scope, number
from rpnn.problems.formats.sbml.variables import BadModel, Variable, variables_of, with_math
from rpnn.reading.document import Document
from rpnn.reading.yaml_reader import Place

_SECTIONS = ("parameters", "states", "definitions", "equations", "mass", "events")


class Conversion:
    def __init__(self, model: Any, source: str) -> None:
        self._model, self._source = model, source
        self._file: dict[str, Any] = {section: {} for section in _SECTIONS}
        self._lines: dict[Place, int] = {}
        self._formulas = Formulas(model, self._file["definitions"])
        self._reactions = {reaction.getId(): reaction for reaction in model.getListOfReactions()}
        self._wanted: dict[str, Any] = {}  # helpers that were named, and how to define each
        self._queue: list[str] = []

    def document(self, t_span: Span) -> Document:
        try:
            self._convert()
        except BadModel as error:
            raise InputError(f"{self._source}:{error.line}: {error}") from None
        file = {"t_span": list(t_span), "description": self._model.getName()}
        file |= {section: entries for section, entries in self._file.items() if entries}
        return Document(self._source, file, lines=self._lines)

    def _convert(self) -> None:
        self._variables = variables_of(self._model)
        for variable in self._variables.values():
            self._declare(variable)
        for name, reaction in self._reactions.items():
            self._put("definitions", name, self._rate_law(reaction, False), reaction)
        for count, event in enumerate(self._model.getListOfEvents(), start=1):
            self._add_event(event, count)
        while self._queue:  # not by recursion, since chains of rules can be long
            name = self._queue.pop()
            define, element = self._wanted[name]
            self._put("definitions", name, define(), element)
        if not self._file["states"]:  # the rules may still vary in time
            self._file["states"][quoted("#none")] = self._file["equations"][quoted("#none")] = 0.0

    def _put(self, section: str, name: str, value: Any, element: Any) -> None:
        self._file[section][quoted(name)] = value
        self._lines[section, quoted(name)] = element.getLine()

    def _helper(self, name: str, define: Any, element: Any) -> str:
        if name not in self._wanted:
            self._wanted[name] = define, element
            self._queue.append(name)
        return quoted(name)

    def _declare(self, variable: Variable) -> None:
        element, is_concentration = variable.element, variable.follows_concentration
        name = _name_of(variable, is_concentration)
        if variable.compartment:
            size = quoted(variable.compartment.name)
            other = f"{quoted(name)}{'*' if is_concentration else '/'}{size}"
            self._put("definitions", _name_of(variable, not is_concentration), other, element)
        if rule := variable.assignment_rule:
            self._put("definitions", name, self._math(rule, False), rule)
        elif variable.is_state:
            self._put("states", name, self._initial(variable, is_concentration), element)
            self._put("equations", name, self._equation(variable, False), element)
            if variable.algebraic_rule:
                self._put("mass", name, 0.0, element)
        elif self._is_parameter(variable):
            self._put("parameters", name, variable.value, element)
        elif variable.value is not None or variable.initial_assignment:
            self._put("definitions", name, self._initial(variable, is_concentration), element)
        else:  # which is an error only if it is used
            self._put("definitions", name, "0/0", element)

    def _is_parameter(self, variable: Variable) -> bool:
        is_as_given = variable.follows_concentration == variable.is_given_as_concentration
        has_value = variable.value is not None and math.isfinite(variable.value)
        return variable.is_fixed and has_value and is_as_given and not variable.initial_assignment

    def _initial(self, variable: Variable, as_concentration: bool) -> str:
        if rule := variable.assignment_rule or variable.initial_assignment:
            text, is_concentration = self._math(rule, True), variable.means_concentration
        elif self._is_parameter(variable):
            is_concentration = variable.is_given_as_concentration
            text = quoted(_name_of(variable, is_concentration))
        elif variable.value is not None or variable.algebraic_rule:
            text = number(1.0 if variable.value is None else variable.value)
            is_concentration = variable.is_given_as_concentration
        else:
            raise BadModel(variable.element, f"{variable.name!r} has no initial value")
        if variable.compartment is None or is_concentration == as_concentration:
            return text
        return f"{text}{'*' if is_concentration else '/'}{self._value(variable.compartment, True)}"

    def _value(self, variable: Variable, at_start: bool) -> str:
        """What its id means in a formula."""
        name = _name_of(variable, variable.means_concentration)
        has_value = variable.value is not None or variable.initial_assignment
        if variable.is_fixed and not has_value:
            raise BadModel(variable.element, f"{variable.name!r} has no value")
        if not at_start:
            return quoted(name)
        define = partial(self._initial, variable, variable.means_concentration)
        return self._helper(f"#{name}(0)", define, variable.element)

    def _equation(self, variable: Variable, at_start: bool) -> str:
        if rule := variable.rate_rule or variable.algebraic_rule:
            return self._math(rule, at_start)
        terms = [
            f" {sign} {self._stoichiometry(reference, at_start)}"
            + self._id(reaction.getId(), at_start)
            for reaction, reference, sign in variable.changes
        ]
        total = self._formulas.total(terms)
        factor = terms and (
            variable.element.getConversionFactor() or self._model.getConversionFactor()
        )
        if factor and factor not in self._variables:
            raise BadModel(variable.element, f"its conversion factor {factor!r} is not defined")
        return f"({total})*{self._id(factor, at_start)}" if factor else total

    def _stoichiometry(self, reference: Any, at_start: bool) -> str:
        if self._model.getLevel() > 2 and reference.isSetId():
            return f"{self._id(reference.getId(), at_start)}*"
        if reference.isSetStoichiometryMath():
            return f"{self._math(reference.getStoichiometryMath(), at_start)}*"
        value = reference.getStoichiometry() / reference.getDenominator()
        return "" if value == 1 or math.isnan(value) else f"{number(value)}*"

    def _rate_law(self, reaction: Any, at_start: bool) -> str:
        if not with_math([law := reaction.getKineticLaw()]):
            raise BadModel(reaction, f"the reaction {reaction.getId()!r} has no kinetic law")
        local = {}
        for each in (
            law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        ):
            if not each.isSetValue():
                raise BadModel(each, f"{each.getId()!r} has no value")
            name, value = f"{reaction.getId()}.{each.getId()}", each.getValue()
            section = "parameters" if math.isfinite(value) else "definitions"
            self._put(section, name, value if math.isfinite(value) else number(value), each)
            local[each.getId()] = quoted(name)
        return self._math(law, at_start, local)

    def _math(self, element: Any, at_start: bool, local: dict[str, str] | None = None) -> str:
        local = local or {}
        scope = Scope(
            "0" if at_start else "t",
            lambda name: local.get(name) or self._id(name, at_start),
            lambda name: "0" if name in local else self._rate_of(name, at_start),
        )
        try:
            if not element.isSetMath():
                raise BadMath("its mathematics is missing")
            return self._formulas.text(element.getMath(), scope)
        except BadMath as error:
            raise BadModel(element, f"in <{element.getElementName()}>: {error}") from None

    def _id(self, name: str, at_start: bool) -> str:
        if name in self._variables:
            return self._value(self._variables[name], at_start)
        if (reaction := self._reactions.get(name)) is None:
            raise BadMath(f"the id {name!r} is not defined")
        if not at_start:
            return quoted(name)
        return self._helper(f"#{name}(0)", partial(self._rate_law, reaction, True), reaction)

    def _rate_of(self, name: str, at_start: bool) -> str:
        variable = self._variables.get(name)
        if variable is None or variable.assignment_rule or variable.algebraic_rule:
            raise BadMath(
                f"rateOf({name}) needs a variable that no assignment or algebraic rule sets"
            )
        define = partial(self._derivative, variable, at_start)
        return self._helper(f"#{name}'{'(0)' * at_start}", define, variable.element)

    def _derivative(self, variable: Variable, at_start: bool) -> str:
        rate, place = self._equation(variable, at_start), variable.compartment
        if variable.rate_rule or not variable.means_concentration or place is None:
            return rate
        try:
            dilution = f"{self._value(variable, at_start)}*{self._rate_of(place.name, at_start)}"
        except BadMath as error:
            raise BadModel(variable.element, str(error)) from None
        return f"({rate} - {dilution})/{self._value(place, at_start)}"

    def _add_event(self, event: Any, count: int) -> None:
        if not with_math([trigger := event.getTrigger()]):
            return
        entry = {
            "when": f"not not {self._math(trigger, False)}",
            "at_start": not trigger.getInitialValue(),
            "persistent": trigger.getPersistent(),
            "values_at": "trigger" if event.getUseValuesFromTriggerTime() else "execution",
            "may_accumulate": True,  # as the SBML Test Suite expects
            **self._assignments(event),
        }
        for key, element in (("delay", event.getDelay()), ("priority", event.getPriority())):
            if with_math([element]):
                entry[key] = self._math(element, False)
        name = event.getId() or f"#{count}"
        if name in self._file["events"]:
            raise BadModel(event, f"the id {name!r} is used twice")
        self._file["events"][name], self._lines["events", name] = entry, event.getLine()

    def _assignments(self, event: Any) -> dict[str, dict[str, str]]:
        """A concentration becomes an amount by the size that its compartment has at execution."""
        assignments = with_math(event.getListOfEventAssignments())
        given = {
            self._variables[each.getVariable()]: self._math(each, False) for each in assignments
        }
        values, factors = {}, {}
        for variable, value in given.items():
            name = quoted(_name_of(variable, variable.follows_concentration))
            values[name] = value
            if variable.compartment and variable.means_concentration and not variable.rate_rule:
                factors[name] = quoted(variable.compartment.name)
        # A compartment that is resized keeps the amounts in it.
        for species in self._variables.values():
            place = species.compartment
            if (
                place is not None
                and place in given
                and species.rate_rule
                and species.means_concentration
            ):
                name = quoted(_name_of(species, True))
                values[name] = f"{values.get(name, '1')}/{given[place]}"
                factors[name] = quoted(place.name if species in given else species.name)
        return {"set": values, "factors": factors}


def _name_of(variable: Variable, as_concentration: bool) -> str:
    return f"[{variable.name}]" if as_concentration else variable.name
