"""High-order mimetic differences on curved structured grids.

The names here, and what they lead to without a leading underscore, are the public interface.
The submodules are private.
"""

from math import pi

from .api.fields import CellField, EdgeField, FaceField
from .api.grid import CurvilinearGrid
from .api.integrals import errornorm, integrate
from .api.joining import join
from .api.output import animate, write
from .api.problem import Problem, eigenmodes, solve
from .api.shapes import annulus, ball, box, cylinder, disk
from .api.storage import load, save
from .api.tables import convergence
from .api.time_problem import TimeProblem
from .api.weak_forms import FunctionSpace, TestFunction, TrialFunction
from .errors import (
    BoundaryError,
    ExpressionError,
    GridError,
    GridWarning,
    MeshFileError,
    MimfemError,
    SolverError,
    StabilityWarning,
)
from .language.calculus import curl, div, dt, grad, harmonic, laplacian, upwind
from .language.conditions import BC, DirichletBC, InterfaceBC, NeumannBC, Pin, RobinBC
from .language.functions import (
    Identity,
    acos,
    acosh,
    as_matrix,
    as_vector,
    asin,
    asinh,
    atan,
    atan2,
    atanh,
    conditional,
    conj,
    cos,
    cosh,
    cross,
    dot,
    erf,
    exp,
    floor,
    imag,
    inner,
    inv,
    ln,
    log,
    maximum,
    minimum,
    outer,
    real,
    sign,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
    tr,
)
from .language.terminals import Constant

__version__ = "0.1.0"

__all__ = [
    "BC",
    "BoundaryError",
    "CellField",
    "Constant",
    "CurvilinearGrid",
    "DirichletBC",
    "EdgeField",
    "ExpressionError",
    "FaceField",
    "FunctionSpace",
    "GridError",
    "GridWarning",
    "Identity",
    "InterfaceBC",
    "MeshFileError",
    "MimfemError",
    "NeumannBC",
    "Pin",
    "Problem",
    "RobinBC",
    "SolverError",
    "StabilityWarning",
    "TestFunction",
    "TimeProblem",
    "TrialFunction",
    "acos",
    "acosh",
    "animate",
    "annulus",
    "as_matrix",
    "as_vector",
    "asin",
    "asinh",
    "atan",
    "atan2",
    "atanh",
    "ball",
    "box",
    "conditional",
    "conj",
    "convergence",
    "cos",
    "cosh",
    "cross",
    "curl",
    "cylinder",
    "disk",
    "div",
    "dot",
    "dt",
    "eigenmodes",
    "erf",
    "errornorm",
    "exp",
    "floor",
    "grad",
    "harmonic",
    "imag",
    "inner",
    "integrate",
    "inv",
    "join",
    "laplacian",
    "ln",
    "load",
    "log",
    "maximum",
    "minimum",
    "outer",
    "pi",
    "real",
    "save",
    "sign",
    "sin",
    "sinh",
    "solve",
    "sqrt",
    "tan",
    "tanh",
    "tr",
    "upwind",
    "write",
]
