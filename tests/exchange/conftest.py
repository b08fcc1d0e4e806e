from types import SimpleNamespace

import numpy as np
import pytest

import surto


@pytest.fixture(scope="session")
def libsbml():
    return pytest.importorskip("libsbml")


@pytest.fixture(scope="session")
def oracle():
    """libRoadRunner's trajectory for an SBML file."""
    roadrunner = pytest.importorskip("roadrunner")

    def run(path, until, step, selections):
        runner = roadrunner.RoadRunner(path.read_text(encoding="utf-8"))
        runner.integrator.relative_tolerance = 1e-11
        runner.integrator.absolute_tolerance = 1e-18
        runner.integrator.maximum_num_steps = 1_000_000
        runner.integrator.maximum_time_step = step / 10
        table = runner.simulate(0, until, round(until / step) + 1, list(selections))
        return dict(zip(selections, np.array(table).T, strict=True))

    return run


@pytest.fixture(scope="session")
def agree():
    """Compare a column relative to its largest value."""

    def check(found, expected, tolerance=1e-6, name=""):
        allowed = tolerance * np.abs(expected).max()
        np.testing.assert_allclose(found, expected, rtol=0, atol=allowed, err_msg=name)

    return check


class Builder:
    """Writes small SBML files through libSBML. It starts with A -> B at k*A in a unit cell."""

    def __init__(self, libsbml, path):
        self.libsbml, self.path = libsbml, path
        self.document = libsbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()
        self.cell = self.compartment("cell", 1)
        self.A, self.B = self.species("A", 10), self.species("B", 1)
        self.parameter("k", 0.3)
        self.decay = self.reaction("decay", "A", "B", "k*A*cell")

    def make(self, create, formula=None, **attributes):
        element = create()
        for key, value in attributes.items():
            assert getattr(element, f"set{key[0].upper()}{key[1:]}")(value) == 0, key
        if formula is not None:
            assert element.setMath(self.libsbml.parseL3Formula(formula)) == 0, formula
        return element

    def compartment(self, name, size):
        create = self.model.createCompartment
        return self.make(create, id=name, size=size, constant=False, spatialDimensions=3)

    def species(self, name, value, compartment="cell", **changes):
        usual = {"hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
        usual |= {"id": name, "compartment": compartment, "initialConcentration": value}
        return self.make(self.model.createSpecies, **usual | changes)

    def parameter(self, name, value=None, constant=False):
        given = {} if value is None else {"value": value}
        return self.make(self.model.createParameter, id=name, constant=constant, **given)

    def reaction(self, name, source, target, rate, reversible=False):
        reaction = self.make(self.model.createReaction, id=name, reversible=reversible)
        self.make(reaction.createReactant, species=source, stoichiometry=1, constant=True)
        self.make(reaction.createProduct, species=target, stoichiometry=1, constant=True)
        self.make(reaction.createKineticLaw, rate)
        return reaction

    def function(self, name, formula):
        return self.make(self.model.createFunctionDefinition, formula, id=name)

    def assign(self, name, formula):
        return self.make(self.model.createAssignmentRule, formula, variable=name)

    def rate(self, name, formula):
        return self.make(self.model.createRateRule, formula, variable=name)

    def initially(self, name, formula):
        return self.make(self.model.createInitialAssignment, formula, symbol=name)

    def watch(self, formula):
        """Give the species y this value."""
        self.species("y", 0, hasOnlySubstanceUnits=True)
        self.assign("y", formula)

    def event(self, trigger, priority=None, *, late=False, early_values=False, **values):
        event = self.make(self.model.createEvent, useValuesFromTriggerTime=early_values)
        self.make(event.createTrigger, trigger, initialValue=late, persistent=True)
        if priority is not None:
            self.make(event.createPriority, priority)
        for name, formula in values.items():
            self.make(event.createEventAssignment, formula, variable=name)
        return event

    @property
    def text(self):
        return self.libsbml.writeSBMLToString(self.document)

    def load(self, text=None):
        self.path.write_text(self.text if text is None else text, encoding="utf-8")
        model = surto.load(self.path)
        assert surto.parse(model.to_text()) == model
        return model

    def refusal(self, text=None):
        with pytest.raises(surto.SurtoError) as caught:
            self.load(text)
        return SimpleNamespace(code=str(caught.value.code), text=str(caught.value))


@pytest.fixture
def sbml(libsbml, tmp_path):
    return Builder(libsbml, tmp_path / "model.xml")
