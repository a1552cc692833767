"""A drawn problem's answer does not depend on how the problem is written, or on how it is solved.

`MIMFEM_SEEDS=7,100:400` runs those seeds in place of the quick set.
"""

import os

import pytest
from properties.checks import Trial
from properties.models import MODELS, name_of
from properties.setups import Setup

import mimfem as mf

# The first seeds, less those that take several seconds each.
QUICK = "0,1,3,4,5,6,8:17,18,20:23,24,25,40"


def seeds_in(text):
    spans = [[int(end) for end in part.split(":")] for part in text.split(",")]
    return [seed for span in spans for seed in (range(*span) if len(span) > 1 else span)]


@pytest.mark.parametrize(
    "seed", seeds_in(os.environ.get("MIMFEM_SEEDS", QUICK)), ids=lambda s: f"{name_of(s)}-{s}"
)
def test_the_answer_stays(seed):
    trial = Trial(seed)
    for changes in trial.changes():
        try:
            trial.check(trial.changed(changes))
        except Exception as error:
            command = f"python -m properties.reduce {seed} {' '.join(sorted(changes))}"
            error.add_note(f"To reduce it, run this in tests/: {command}")
            raise


def test_the_quick_set_has_every_model():
    assert set(map(name_of, seeds_in(QUICK))) == set(MODELS)


@pytest.mark.parametrize("change", ["units", "turning", "axes"])
def test_a_slight_dependence_is_noticed(change, monkeypatch):
    def careless(draw):
        s = Setup(draw, dims=(2,))
        u, U = s.unknown("u")
        # Neither the grid's own coordinate nor a side's name moves with the problem.
        slip = mf.DirichletBC(u, U * (1 + 1e-7 * mf.tanh(s.grid.x[1] + 1)), "imin")
        s.conditions += [mf.DirichletBC(u, U), slip]
        s.equation("for u", mf.laplacian(u))
        return s.solve()

    monkeypatch.setitem(MODELS, "careless", careless)
    fixed = {"model": "careless", "periodic 0": None, "periodic 1": None, "axes": (1, 0)}
    trial = Trial(0, fixed | {"angle 0": 0.4})
    with pytest.raises(AssertionError, match="u moves by"):
        trial.check(trial.changed({change}))
