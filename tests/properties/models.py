"""The kinds of problem. Each takes a draw, writes a well-posed problem, and returns its answer.

To add a kind, write a function under `@model`. To add a feature, ask `draw.pick` or `draw.flag` for
it. To add another way of writing the same problem, ask `draw.vary` under a change's name, old or
new: every change that a draw is offered is checked.
"""

import mimfem as mf
from mimfem import curl, div, dot, dt, grad

from .setups import TOLERANCES, Setup

MODELS = {}

STIFF = [("sdirk", 4), ("sdirk", None), ("euler", 6), ("euler", None)]
EXPLICIT = [("rk4", 24), ("rk4", None), ("ssprk3", 24)]
WAVES = [*EXPLICIT, ("midpoint", 8), ("sdirk", 4), ("sdirk", None)]


def model(function):
    MODELS[function.__name__] = function
    return function


def name_of(seed):
    """Seeds take the models in turn."""
    return list(MODELS)[seed % len(MODELS)]


class Diffusing:
    """A scalar `u` with the flux `-k law(u) grad(u)`, in primal or mixed form; `lift` adds a
    body force to the gradient. `plain` is `u`
    without its unit, and `unit` that of the flux's divergence."""

    def __init__(self, s, name, start=0, law=None, mixed=True, lift=False):
        self.s, self.name, draw = s, name, s.draw
        self.u, self.U = s.unknown(name, start=start)
        self.plain, self.Q = self.u / self.U, draw.unit(f"flux of {name}")
        self.unit = self.Q / s.length
        k = s.coefficient(f"k of {name}", self.Q * s.length / self.U)
        k = k * law(self.plain) if law else k
        self.isotropic = s.dim == 1 or not draw.pick(f"tensor for {name}", False, False, True)
        slope = grad(self.u) + self.U / s.length * s.vector("lift") if lift else grad(self.u)
        self.flux = -k * slope if self.isotropic else -(k * s.tensor()) @ slope
        if mixed and draw.vary("mixed", f"mixed {name}", False, True):
            V, _ = s.unknown(f"flux of {name}", mf.FaceField)
            s.equation(f"for the flux of {name}", V, -self.flux)
            self.flux = V
        elif mixed:
            s.outputs[f"flux of {name}"] = lambda: s.read(mf.FaceField(s.grid, self.flux)) / self.Q

    def sides(self, size=1, inflow=1, exchange=lambda u: u):
        """A condition for each side, with data times `size`. Says whether any holds the level."""
        s, u, held = self.s, self.u, False
        outflow = dot(self.flux, s.grid.n)
        kinds = ["value", "flux", "exchange"] + ["insulated", "robin"] * self.isotropic
        for name, on in s.patches(self.name):
            kind, g = s.draw.pick(name, *kinds), size * s.smooth(f"{self.name} outside")
            held |= kind not in ("flux", "insulated")
            if kind == "value":
                s.conditions.append(mf.DirichletBC(u, self.U * g, on))
            elif kind == "insulated":
                s.conditions.append(mf.NeumannBC(u, 0, on))
            elif kind == "robin":
                s.conditions.append(mf.RobinBC(u, 2, s.length, self.U * g, on))
            elif kind == "flux":
                s.condition(name, on, outflow, self.Q * inflow * g)
            else:
                s.condition(name, on, outflow, -self.Q * exchange(self.plain), self.Q * g)
        return held

    def balance(self, *rates):
        """`div(flux)` and the rates, which have no unit, add up to nothing."""
        self.s.equation(f"for {self.name}", div(self.flux), *(self.unit * r for r in rates))


@model
def conduction(draw):
    s = Setup(draw)
    heat = Diffusing(s, "u", lift=draw.pick("lift", False, False, True))
    weak = 1 / s.contrast
    source = weak if draw.flag("weak source") else 1
    rates = [-source * s.smooth("source")]
    if not heat.sides(inflow=source) or draw.flag("loss"):
        rates.append(draw.pick("rate of loss", 3, 3, 3 + 20j) * heat.plain)
    if draw.pick("pinned", False, False, False, True):
        s.conditions.append(mf.Pin(heat.u, heat.U, s.middle()))
    if draw.flag("drift"):
        rates.append(weak * s.length * dot(s.vector("drift"), grad(heat.plain)))
    heat.balance(*rates)
    return s.solve()


@model
def floating(draw):
    """Only fluxes are given, and they balance the source exactly, though not on the grid."""
    s = Setup(draw)
    heat, given = Diffusing(s, "u"), s.vector("flux")
    for side, on in s.sides.items():
        s.condition(side, on, dot(heat.flux, s.grid.n), -heat.Q * dot(given, s.grid.n))
    heat.balance(-s.length * div(given))
    return s.solve()


@model
def nonlinear(draw):
    s = Setup(draw)
    laws = {"square": lambda u: 1 + u**2, "exponential": lambda u: mf.exp(u / 2)}
    heat = Diffusing(s, "u", law=laws[draw.pick("law", *laws)])
    weak = 1 / s.contrast
    rates = [-weak * s.smooth("source")]
    if not heat.sides(inflow=weak / 4, exchange=lambda u: u + u**3) or draw.flag("loss"):
        rates += [heat.plain, heat.plain**3]
    heat.balance(*rates)
    return s.solve()


def species(s, storage):
    """Two species that decay, and turn into each other."""
    a, b = (Diffusing(s, name, start=(1 + s.smooth(name)) / 2) for name in "ab")
    turnover = a.plain - b.plain / 2
    if s.draw.flag("nonlinear"):
        turnover = turnover + mf.tanh(a.plain - b.plain)
    for one, sign in ((a, 1), (b, -1)):
        one.sides(inflow=1 / s.contrast)
        one.balance(*storage(one), sign * turnover, one.plain, -s.smooth(f"feed of {one.name}"))


@model
def reactor(draw):
    s = Setup(draw)
    species(s, lambda one: [])
    return s.solve()


@model
def reacting(draw):
    s = Setup(draw, dims=(1, 1, 1, 2), small=True)
    T, _ = s.clock(0.1, *STIFF)
    species(s, lambda one: [T / one.U * dt(one.u)])
    return s.run()


def flow(s, storage):
    """Stokes flow under a body force, with inertia if the fluid is of one kind."""
    draw, L = s.draw, s.length
    (V, U), (p, P) = s.unknown("V", mf.FaceField), s.unknown("p")
    mu = s.coefficient("viscosity", P * L / U)
    strain = grad(V) + grad(V).T if draw.flag("symmetric stress") else grad(V)
    terms = [*(P / L / U * term for term in storage(V)), -div(mu * strain), grad(p)]
    terms.append(-P / L * s.vector("force"))
    kinds = [draw.pick(f"V on {side}", "wall", "wall", "slip", "open") for side in s.sides]
    for kind, (side, on) in zip(kinds, s.sides.items(), strict=True):
        if kind == "wall":
            s.conditions.append(mf.DirichletBC(V, 0, on))
        elif kind == "slip":
            s.condition(side, on, dot(V, s.grid.n))
        else:
            s.conditions.append(mf.DirichletBC(p, P * s.smooth("outside"), on))
    if "wall" not in kinds or draw.flag("drag"):
        terms.append(5 * P / L / U * V)
    if s.contrast == 1 and draw.flag("inertia"):
        terms.append(P / U**2 * (grad(V) @ V))
    s.equation("of momentum", *terms)
    s.equation("of mass", div(V))


@model
def stokes(draw):
    s = Setup(draw, dims=(2,) * 7 + (3,))
    flow(s, lambda V: [])
    return s.solve()


@model
def starting_flow(draw):
    s = Setup(draw, dims=(2,), small=True)
    T, _ = s.clock(0.05, *STIFF[::2])
    flow(s, lambda V: [T * dt(V)])
    return s.run()


@model
def warming(draw):
    """With data that vary in time, and a heater that may be switched on during the run."""
    s, switched = Setup(draw, dims=(1, 1, 1, 2, 2, 3), small=True), draw.flag("switched")
    implicit_only = draw.flag("nonlinear storage")
    methods = [*STIFF, ("midpoint", None), *[("rk4", None)] * (not implicit_only)]
    methods = STIFF[1::2] if switched else methods
    T, elapsed = s.clock(0.01, *methods)
    implicit = s.method in TOLERANCES
    law = (lambda u: 1 + u**2 / 4) if draw.flag("nonlinear") else None
    heat = Diffusing(s, "u", s.smooth("u outside"), law, mixed=implicit)
    heat.sides(size=mf.cos(2 * elapsed), inflow=1 / s.contrast)
    power = mf.conditional(elapsed > 0.37, 30, 0) if switched else 30 * elapsed
    stored = heat.u + heat.U * heat.plain**3 if implicit_only else heat.u
    heat.balance(T / heat.U * dt(stored), -power * s.smooth("source"))
    return s.run()


@model
def sound(draw):
    s = Setup(draw, schemes=["sbp"])
    T, elapsed = s.clock(0.15, *WAVES)
    p, P = s.unknown("p", start=s.smooth("p"))
    V, U = s.unknown("V", mf.FaceField)
    lightness = s.coefficient("lightness", U * s.length / P / T)
    for side, on in s.sides.items():
        kind = draw.pick(f"p on {side}", "driven", "wall", "absorbing")
        if kind == "driven":
            s.conditions.append(mf.DirichletBC(p, P * s.smooth("p") * mf.cos(elapsed), on))
        else:
            s.condition(side, on, dot(V, s.grid.n), *[-U / P * p] * (kind == "absorbing"))
    s.equation("of mass", dt(p), P * s.length / U / T * div(V))
    s.equation("of momentum", dt(V), lightness * grad(p))
    return s.run()


@model
def membrane(draw):
    s = Setup(draw, schemes=["sbp"])
    T, _ = s.clock(0.15, *WAVES, ("leapfrog", 24))
    u, U = s.unknown("u", start=s.smooth("u"))
    stress = s.coefficient("tension", (s.length / T) ** 2) * grad(u)
    for side, on in s.sides.items():
        if draw.flag(f"free {side}"):
            s.condition(side, on, dot(stress, s.grid.n))
        else:
            s.conditions.append(mf.DirichletBC(u, U * s.smooth("u"), on))
    s.equation("of motion", dt(dt(u)), -div(stress))
    return s.run(rates={u: U / T * s.smooth("speed")})


@model
def cavity(draw):
    s = Setup(draw, dims=(2, 2, 3), schemes=["sbp"])
    T, _ = s.clock(0.15, *WAVES, ("leapfrog", 24))
    (E, e), (B, b) = s.unknown("E", mf.EdgeField), s.unknown("B", mf.FaceField, s.vector("B"))
    s.conditions += [mf.DirichletBC(E, 0, on) for on in s.sides.values()]
    s.equation("of Faraday", dt(B), b * s.length / e / T * curl(E))
    s.equation("of Ampere", dt(E), -e * s.length / b / T * curl(B))
    return s.run()


@model
def transport(draw):
    """Without order 6 in 2D, where the default scheme may let waves grow, and rightly warns."""
    s = Setup(draw, small=True)
    limited = s.grid.order < 8 and draw.flag("limited")
    T, elapsed = s.clock(0.1, *EXPLICIT[::2] if limited else WAVES)
    c, C = s.unknown("c", start=s.smooth("c"))
    s.conditions += [
        mf.DirichletBC(c, C * s.smooth("c") * mf.cos(elapsed), on) for on in s.sides.values()
    ]
    s.equation("for c", dt(c), div(mf.upwind(s.length / T * s.vector("wind"), c, limited)))
    return s.run()


@model
def vibration(draw):
    """Eigenvalues, which a shift may put on both sides of zero."""
    s = Setup(draw)
    body = Diffusing(s, "u", mixed=False)
    body.sides(size=0)
    shift = draw.pick("shift", 0, 0, 2, -40) / s.contrast
    return s.modes(div(body.flux) + shift * body.unit * body.plain, body.unit / body.U)
