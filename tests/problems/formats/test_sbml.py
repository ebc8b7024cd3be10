"""Small SBML models with known solutions. jobs/sbml_suite.py runs the published test suite."""

import pickle
import re
import subprocess
import sys

import libsbml
import numpy as np
import pytest

import rpnn
from jobs.sbml_suite import run_model
from rpnn.errors import InputError
from rpnn.problems.formats.sbml import mathml

T = np.linspace(0, 2, 9)
CORE = 'xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
CELL = '<compartment id="V" size="2" spatialDimensions="3" constant="{}"/>'


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def parameter(name, value=0, constant=False):
    return f'<parameter id="{name}" value="{value}" constant="{str(constant).lower()}"/>'


def species(name, start='initialConcentration="3"', boundary="false"):
    flags = f'hasOnlySubstanceUnits="false" boundaryCondition="{boundary}" constant="false"'
    return f'<species id="{name}" compartment="V" {start} {flags}/>'


def rule(kind, name, formula):
    target = f' variable="{name}"' if name else ""
    return f"<{kind}Rule{target}>{math(formula)}</{kind}Rule>"


def function(name, formula):
    return f'<functionDefinition id="{name}">{math(formula)}</functionDefinition>'


def event(when, changes, **more):
    parts = "".join(f"<{key}>{math(formula)}</{key}>" for key, formula in more.items())
    sets = (
        f'<eventAssignment variable="{k}">{math(v)}</eventAssignment>' for k, v in changes.items()
    )
    return (
        '<event useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true">'
        f"{math(when)}</trigger>{parts}<listOfEventAssignments>{''.join(sets)}"
        "</listOfEventAssignments></event>"
    )


def lists(**elements):
    return "\n".join(
        f"<listOf{k.title().replace('_', '')}>{v}</listOf{k.title().replace('_', '')}>"
        for k, v in elements.items()
    )


def sbml(body="", head="", after="", **elements):
    return f'<sbml {CORE} {head}>\n<model id="m">\n{lists(**elements)}{body}</model>{after}</sbml>'


REACTION = f"""<reaction id="flux" reversible="false">
<listOfReactants><speciesReference species="S" stoichiometry="2" constant="true"/></listOfReactants>
<kineticLaw>{math("k*S*V")}<listOfLocalParameters><localParameter id="k" value="0.5"/>
</listOfLocalParameters></kineticLaw></reaction>"""
DECAY = {"compartments": CELL.format("true"), "species": species("S"), "reactions": REACTION}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "m.xml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return rpnn.load_problem(tmp_path / "m.xml", **{"t_span": (0, 2)} | options)

    return read


def observed(problem, *names):
    return problem.observe(problem.solve(rtol=1e-10, atol=1e-12), names, T)


@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 4), (3, 1), (3, 2)])
def test_amounts_concentrations_and_rates_at_each_level(read, level):
    document = libsbml.readSBMLFromString(sbml(**DECAY))
    assert document.setLevelAndVersion(*level, False)
    problem = pickle.loads(pickle.dumps(read(libsbml.writeSBMLToString(document))))
    assert problem.states == ("S",)
    assert observed(problem, "S", "[S]", "flux") == pytest.approx(np.outer([6, 3, 3], np.exp(-T)))
    changed = problem.with_parameters({"flux.k": 1, "V": 4})
    assert observed(changed, "[S]")[0, -1] / observed(changed, "[S]")[0, 0] == pytest.approx(
        np.exp(-4)
    )


def test_rules_functions_and_initial_assignments(read):
    model = sbml(
        function_definitions=function("f", "lambda(a, b, a*b^2)"),
        compartments=CELL.format("false"),
        species=species("S", boundary="true") + species("C", boundary="true"),
        parameters=parameter("k", 3, True) + "".join(map(parameter, "abcd")),
        initial_assignments=f'<initialAssignment symbol="a">{math("b + S")}</initialAssignment>',
        rules=rule("rate", "V", "1")
        + rule("rate", "C", "-C")
        + rule("rate", "a", "0")
        + rule("assignment", "b", "f(k, time + 1)")
        + rule("algebraic", "", "c^3 + c - time^3 - time")
        + rule("assignment", "d", "rateOf(S)"),
    )
    expected = [
        6 / (2 + T),
        3 * np.exp(-T) * (2 + T),
        6 + 0 * T,
        3 * (T + 1) ** 2,
        T,
        -6 / (2 + T) ** 2,
    ]
    assert observed(read(model), "[S]", "C", *"abcd") == pytest.approx(np.array(expected), abs=1e-8)


def test_events_with_delays_and_priorities_in_a_compartment_that_changes(read):
    events = event("time >= 0.5", {"S": "5"}, delay="0.6") + event("time >= 1", {"V": "4"})
    events += event("S > 4", {"a": "1"}, priority="1") + event("S > 4", {"a": "2"}, priority="2")
    keys = {
        "compartments": CELL.format("false"),
        "species": species("S"),
        "parameters": parameter("a"),
    }
    found = observed(read(sbml(**keys, events=events)), "S", "[S]", "a")
    assert found[:, [3, 4, 5]] == pytest.approx(np.array([[6, 6, 20], [3, 1.5, 5], [0, 0, 1]]))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("rem(-7, 3) + quotient(-7, 2)", -4),
        ("factorial(4) + root(3, 27) + log(2, 8) + sqrt(16)", 34),
        ("piecewise(1, false, 2, xor(true, true, true), 3)", 2),
        ("sec(1)*cos(1) + arccoth(2) - arctanh(0.5)", 1),
        ("lt(1, 2, 3) + implies(true, false) + max(1, 5, 2) - -2^2", 10),
        (" + ".join(["1"] * 3000), 3000),
    ],
    ids=range(6),
)
def test_mathematics(read, formula, value):
    problem = read(sbml(parameters=parameter("a"), rules=rule("assignment", "a", formula)))
    assert observed(problem, "a")[0, 0] == pytest.approx(value)


def test_ids_stay_data_whatever_they_spell(read):
    names = ["t", "exp", "if", "e", "pi", "not", "and", "__import__"]
    terms = "".join(f"<ci>{name}</ci>" for name in names)
    formula = math("exp(time)*piecewise(1, true, 0)*exponentiale*x").replace(
        "<ci> x </ci>", f"<apply><plus/>{terms}</apply>"
    )
    parameters = parameter("a") + "".join(parameter(name, 1, True) for name in names)
    rules = f'<assignmentRule variable="a">{formula}</assignmentRule>'
    problem = read(sbml(parameters=parameters, rules=rules), parameters={"t": 3})
    assert observed(problem, "a", "t") == pytest.approx(np.array([10 * np.exp(T + 1), 3 + 0 * T]))


def submodels(*references):
    inner = (
        f'<comp:submodel comp:id="s{k}" comp:modelRef="{r}"/>' for k, r in enumerate(references)
    )
    return f"<comp:listOfSubmodels>{''.join(inner)}</comp:listOfSubmodels>"


def external(source):
    definition = (
        f'<comp:externalModelDefinition comp:id="x" comp:source="{source}" comp:modelRef="m"/>'
    )
    after = (
        f"<comp:listOfExternalModelDefinitions>{definition}</comp:listOfExternalModelDefinitions>"
    )
    return sbml(submodels("x", "x"), COMP, after)


def nested(depth, last):
    bodies = [submodels(f"d{k + 1}", f"d{k + 1}") for k in range(depth)] + [last]
    each = (
        f'<comp:modelDefinition id="d{k}">{b}</comp:modelDefinition>' for k, b in enumerate(bodies)
    )
    return sbml(
        submodels("d0"),
        COMP,
        f"<comp:listOfModelDefinitions>{''.join(each)}</comp:listOfModelDefinitions>",
    )


def test_submodels_are_merged_also_from_another_file(read, tmp_path):
    (tmp_path / "part.xml").write_text(sbml(**DECAY))
    assert observed(read(external("part.xml")), "s1__S")[0] == pytest.approx(6 * np.exp(-T))
    assert len(read(nested(2, lists(**DECAY))).states) == 4
    (tmp_path / "part.xml").write_text('<!DOCTYPE sbml [<!ENTITY a "b">]>' + sbml(**DECAY))
    with pytest.raises(InputError, match=r"part\.xml:1: has a DOCTYPE"):
        read(external("part.xml"))


def assigning(formula, **elements):
    return sbml(**elements, parameters=parameter("a"), rules=rule("assignment", "a", formula))


DOUBLING = function("f40", "lambda(x, x)") + "".join(
    function(f"f{k}", f"lambda(x, f{k + 1}(x) + f{k + 1}(2*x))") for k in range(40)
)
FAST = sbml(**DECAY).replace("version2", "version1").replace('version="2"', 'version="1"')
REFUSED = {
    r":\d+: in <assignmentRule>: delay\(\) is not supported": assigning("delay(a, 1)"),
    r":\d+: 'flux' is a fast reaction": FAST.replace("reversible", 'fast="true" reversible'),
    ":1: requires the SBML package 'qual'": sbml(head=COMP.replace("comp", "qual")),
    r":\d+: is not valid XML: .* may be truncated": sbml(**DECAY)[:-60],
    r":4: .*[Ss]pecies": sbml(**DECAY).replace('boundaryCondition="false"', ""),
    r":\d+: in <assignmentRule>: the id 'b' is not defined": assigning("b"),
    r":\d+: .*is defined in terms of itself": assigning("a + 1"),
    ":4: 'S' has no initial value": sbml(**DECAY).replace('initialConcentration="3"', ""),
    r":\d+: the reaction 'flux' has no kinetic law": re.sub(
        "(?s)<kineticLaw.*Law>", "", sbml(**DECAY)
    ),
    ":1: has a DOCTYPE": '<!DOCTYPE sbml [<!ENTITY a SYSTEM "other.xml">]>' + sbml(),
    ":1: is XML, but not SBML": "<html/>",
    r":\d+: is nested deeper": sbml("<a>" * 2000 + "</a>" * 2000),
    r":\d+: .*passes 20,000 operations": assigning("f0(1)", function_definitions=DOUBLING),
    r":\d+: .* is no local file, and is not fetched": external("http://127.0.0.1:9/part.xml"),
    ": with its submodels, it passes the limit": nested(40, ""),
    r":\d+: submodels contain themselves": nested(1, submodels("d0")),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_refused_is_named_with_its_line(read, words, monkeypatch):
    monkeypatch.setattr(mathml, "MAX_NODES", 20_000)
    with pytest.raises(InputError, match=rf"m\.xml{words}"):
        read(REFUSED[words])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_encodings(read, encoding):
    text = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n' + sbml(**DECAY)
    assert read(text.replace('id="m"', 'id="m" name="µ"').encode(encoding)).description == "µ"


def test_a_missing_span_or_library_says_what_to_do(read, monkeypatch):
    with pytest.raises(InputError, match=r"has no span, so give one: t_span=\(0, 100\)"):
        read(sbml(**DECAY), t_span=None)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match=r"pip install 'rpnn\[sbml\]'"):
        read(sbml(**DECAY))


def test_the_command_writes_definitions_too(read, tmp_path):
    read(sbml(**DECAY))
    options = ["--t-span", "0", "2", "--initial", "S=1", "--csv", "out.csv", "--samples", "9"]
    options.append("--definitions")
    subprocess.run(
        [sys.executable, "-m", "rpnn", "solve", "m.xml", *options], cwd=tmp_path, check=True
    )
    header, *rows = (tmp_path / "out.csv").read_text().splitlines()
    assert header == "t,S,[S],flux"
    assert np.loadtxt(rows, delimiter=",")[:, 2] == pytest.approx(np.exp(-T) / 2, rel=1e-5)


@pytest.mark.parametrize(("last", "outcome"), [(3 / np.e, "passed"), (1.105, "wrong")])
def test_the_suites_script_tells_right_from_wrong(tmp_path, last, outcome):
    settings = (
        "start: 0\nduration: 1\nvariables: S\nabsolute: 1e-7\nrelative: 1e-4\nconcentration: S"
    )
    (tmp_path / "00001-settings.txt").write_text(settings)
    (tmp_path / "00001-results.csv").write_text(f"time,S\n0,3\n1,{last}\n")
    (tmp_path / "00001-sbml-l3v2.xml").write_text(sbml(**DECAY))
    assert run_model(tmp_path / "00001-sbml-l3v2.xml")[0] == outcome
