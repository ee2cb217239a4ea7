"""PFHub 1b in FEniCSx: mixed Q2 elements, error-controlled BDF2, Newton with MUMPS.

The factorisation is kept for as long as Newton's method converges quickly on it.
Usage: fenicsx_1b.py ELEMENTS TOLERANCE. Prints JSON; compiling the forms is not timed.
"""
import json
import sys
import time

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

n, tolerance, end = int(sys.argv[1]), float(sys.argv[2]), 1000.0
square = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [200, 200]], [n, n], mesh.CellType.quadrilateral)
element = ufl.FiniteElement("Lagrange", square.ufl_cell(), 2)
space = fem.FunctionSpace(square, element * element)
state, past = fem.Function(space), fem.Function(space)
tau = fem.Constant(square, 1.0)
(c, mu), (q, v) = ufl.split(state), ufl.TestFunctions(space)
dx = ufl.dx(metadata={"quadrature_degree": 5})
density = 5 * (c - 0.3) ** 2 * (0.7 - c) ** 2 + ufl.inner(ufl.grad(c), ufl.grad(c))
slope = 10 * (c - 0.3) * (0.7 - c) * (1 - 2 * c)
weak = ((c - past[0]) * q + 5 * tau * ufl.inner(ufl.grad(mu), ufl.grad(q))
        + (mu - slope) * v - 2 * ufl.inner(ufl.grad(c), ufl.grad(v))) * dx
options = {"cffi_extra_compile_args": ["-O3", "-march=native"]}
residual, jacobian, energy = (fem.form(f, jit_params=options) for f in (weak, ufl.derivative(weak, state), density * dx))

started = time.process_time()
matrix, vector = fem.petsc.create_matrix(jacobian), fem.petsc.create_vector(residual)
update = vector.copy()
solver = PETSc.KSP().create(square.comm)
solver.setType("preonly")
solver.getPC().setType("lu")
solver.getPC().setFactorSolverType("mumps")
solver.setOperators(matrix)
composition = space.sub(0).collapse()[1]
state.sub(0).interpolate(lambda x: 0.5 + 0.01 * (
    np.cos(0.105 * x[0]) * np.cos(0.11 * x[1]) + (np.cos(0.13 * x[0]) * np.cos(0.087 * x[1])) ** 2
    + np.cos(0.025 * x[0] - 0.15 * x[1]) * np.cos(0.07 * x[0] - 0.02 * x[1])))


def rms(values):
    return np.sqrt(np.mean(values[composition] ** 2))


def newton(small, stale):
    """Returns whether it converged."""
    previous = np.inf
    for _ in range(12):
        if stale:
            matrix.zeroEntries()
            fem.petsc.assemble_matrix(matrix, jacobian)
            matrix.assemble()
        vector.zeroEntries()
        fem.petsc.assemble_vector(vector, residual)
        solver.solve(vector, update)
        size = rms(update.array)
        if size < previous or stale:
            state.x.array[:] -= update.array
        if size < small:
            return True
        stale, previous = size > 0.5 * previous, size
    return False


levels, dt, steps, scale = [(0.0, state.x.array.copy())], 0.05, 0, 0.0
while levels[0][0] < end:
    now, last = levels[0]
    dt = min(dt, end - now)
    r = dt / (now - levels[1][0]) if steps else 0.0
    tau.value = dt * (1 + r) / (1 + 2 * r)
    past.x.array[:] = last + r * r / (1 + 2 * r) * (last - levels[min(steps, 1)][1])
    guess = sum(x * np.prod([(now + dt - s) / (t - s) for s, _ in levels if s != t]) for t, x in levels)
    state.x.array[:] = guess
    scale = max(scale, rms(last - last[composition].mean()))
    if not newton(0.1 * tolerance * scale, stale=steps == 0):
        dt /= 2
        continue
    error = rms(state.x.array - guess) * tau.value / (now + dt - levels[-1][0]) / (tolerance * scale) if steps > 1 else 0.1
    if error <= 1:
        levels, steps = [(now + dt, state.x.array.copy())] + levels[:2], steps + 1
    dt *= min(2, max(0.2, 0.9 * error ** (-1 / 3)))
print(json.dumps({"energy": fem.assemble_scalar(energy), "steps": steps, "seconds": time.process_time() - started}))
