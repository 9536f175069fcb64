"""A step's linear system as a PETSc matrix, and the KSP that solves it.

Multiplied by A^-1 / h, its matrix is  M ⊗ A^-1 / h - diag_i(L + M γ_i).  The stages of each
unknown lie side by side, so the ranks share its rows as they share those of L.

PETSc's thresholds are absolute. So each row is multiplied by about h over its size in M, and the
vectors are scaled to the size 1. A residual then has the units of an error.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from ._arrays import Array
from ._ranks import SeveralRanks

#: The KSP aims this far below the stepper's tolerance. Its error then decides no step, so the
#: steps are the same however many ranks there are.
MARGIN = 1e-4
ROUND_OFF = 1e-14
MAX_ITERATIONS = 600
#: An ILU costs about this many iterations. It is kept for as long as h is, and a solve takes fewer.
ILU_COST = 10
NO_ATOL = 1e-50
#: The preconditioners that need no iteration around them.
EXACT = "lu", "cholesky", "qr", "svd", "redundant"


def local_rows(ranks: SeveralRanks, matrix: Any) -> Any:
    """This rank's rows, with their global columns."""
    is_aij = matrix.getType() in ("seqaij", "mpiaij")
    aij = matrix if is_aij else ranks.keep(matrix.convert("aij", PETSc.Mat()))
    starts, columns, values = aij.getValuesCSR()
    shape = matrix.getLocalSize()[0], matrix.getSize()[1]
    return scipy.sparse.csr_matrix((values, columns, starts), shape)


def new_solver(matrix: Any, prefix: str, tolerance: float) -> Any:
    """PETSc's own default, GMRES with block Jacobi and ILU, unless its options say otherwise."""
    solver = PETSc.KSP().create(matrix.getComm())
    solver.setOptionsPrefix((matrix.getOptionsPrefix() or "") + prefix)
    solver.setOperators(matrix)
    solver.setTolerances(rtol=tolerance, max_it=MAX_ITERATIONS)
    solver.setFromOptions()
    # The options choose how to solve, but the run's tolerance says how well.
    solver.setTolerances(rtol=min(tolerance, solver.rtol), atol=min(NO_ATOL, solver.atol))
    if solver.getType() == "preonly" and solver.getPC().getType() not in EXACT:
        solver.setType("gmres")
    solver.setInitialGuessNonzero(solver.getType() != "preonly")
    return solver


def has_converged(solver: Any) -> bool:
    """A count of iterations proves nothing, unless one exact solve is all there is to do."""
    reason = solver.getConvergedReason()
    is_unchecked = reason == PETSc.KSP.ConvergedReason.CONVERGED_ITS
    return bool(reason > 0 and (solver.getType() == "preonly" or not is_unchecked))


def row_sizes(rows: Any) -> Array:
    return np.asarray(abs(rows).sum(axis=1)).ravel()


def power_of_two(size: float) -> float:
    """Near `size`, or 1 if that is 0. To scale by it is exact."""
    return math.ldexp(0.5, math.frexp(size)[1]) if size else 1.0


def indices(values: Array) -> Array:
    return np.asarray(values, PETSc.IntType)


class StageSystems:
    """For `stages` implicit stages, and γ in blocks of `species`. All ranks use it together."""

    def __init__(
        self, ranks: SeveralRanks, L: Any, own: tuple[Any, Any], stages: int, species: int
    ) -> None:
        """`own` holds this rank's rows of L, and of M if there is one."""
        self.ranks, self.stages = ranks, stages
        self.options = PETSc.Options(L.getOptionsPrefix())
        self.is_default = not any(map(self.options.hasName, ("pc_type", "ksp_type", "ksp_max_it")))
        own_l, own_mass = own
        rows, size = own_l.shape
        if own_mass is None:
            own_mass = scipy.sparse.eye(rows, size, L.getOwnershipRange()[0], format="csr")
        self.weights, self.time_unit = 1 / row_sizes(own_mass), 1.0
        self.h = 0.0
        own_l, own_mass = (scaled_rows(matrix, self.weights) for matrix in (own_l, own_mass))

        # Only the places of M γ change. Entry (p, r) of M meets row r of γ.
        mass = own_mass.tocoo()
        row, column = (np.repeat(x.astype(np.int64), species) for x in (mass.row, mass.col))
        offset = np.tile(np.arange(species), mass.nnz)
        places, place = np.unique(row * size + column // species * species + offset, False, True)
        entries, entry = np.unique(column * species + offset, False, True)
        weights = np.repeat(mass.data, species), (place, entry)
        self.of_gamma = scipy.sparse.csr_matrix(weights, (len(places), len(entries)))
        row, column = np.divmod(places, size)
        self.of_l, self.of_mass = (at(matrix, row, column) for matrix in (own_l, own_mass))

        # Where each value of the blocks at those places is among PETSc's rows.
        numbers = np.arange(len(places) * stages**2).reshape(-1, stages, stages)
        starts = np.searchsorted(row, np.arange(rows + 1))
        shape = rows * stages, size * stages
        self.changing = scipy.sparse.bsr_matrix((numbers, column, starts), shape).tocsr()

        sizes = rows * species, size * species
        self.gamma = self.ranks.keep(PETSc.Vec().createMPI(sizes, comm=L.getComm()))
        self.needed = PETSc.Vec().createSeq(len(entries), comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createGeneral(indices(entries), comm=PETSc.COMM_SELF)
        self.scatter = self.ranks.keep(
            PETSc.Scatter().create(self.gamma, wanted, self.needed, None)
        )
        self.create_matrix(L, own_l.tocoo(), places)
        self.insert(self.changing, np.zeros(self.changing.nnz, PETSc.ScalarType))
        self.matrix.assemble()
        self.x, self.right = map(self.ranks.keep, self.matrix.createVecs())
        self.solver = self.ranks.keep(new_solver(self.matrix, "", ROUND_OFF))

    def create_matrix(self, L: Any, own_l: Any, changing: Array) -> None:
        """It holds -L, and has room for the `changing` places too."""
        (rows, size), (first, end) = own_l.shape, L.getOwnershipRange()
        self.matrix = self.ranks.keep(PETSc.Mat().create(L.getComm()))
        self.matrix.setOptionsPrefix(L.getOptionsPrefix())
        self.matrix.setSizes([(rows * self.stages, size * self.stages)] * 2, bsize=self.stages)
        # Whole blocks make the better ILU, but only AIJ suits every preconditioner.
        has_blocks = not self.options.hasName("pc_type")
        self.matrix.setType("baij" if has_blocks else "aij")
        places = np.union1d(changing, own_l.row.astype(np.int64) * size + own_l.col)
        row, column = np.divmod(places, size)
        is_own = (first <= column) & (column < end)
        scale = 1 if has_blocks else self.stages
        counts = (np.bincount(row[side], minlength=rows) for side in (is_own, ~is_own))
        room = [indices(np.repeat(count * scale, scale)) for count in counts]
        self.matrix.setPreallocationNNZ(room if rows else (0, 0))
        if own_l.nnz:
            constant = scipy.sparse.kron(-own_l, scipy.sparse.identity(self.stages), "csr")
            self.insert(constant, constant.data)

    def insert(self, pattern: Any, values: Array) -> None:
        self.matrix.setValuesCSR(indices(pattern.indptr), indices(pattern.indices), values)

    def assemble(self, h: float, inverse: Array, gamma: Array) -> None:
        """From A^-1 / h, and the γ_i on this rank's rows."""
        if self.is_default:
            is_good = h == self.h and self.solver.getIterationNumber() < ILU_COST
            self.solver.getPC().setReusePreconditioner(is_good)
        self.h = h
        if (unit := power_of_two(h)) != self.time_unit:
            self.matrix.scale(unit / self.time_unit)
            self.time_unit = unit
        blocks = (self.of_mass[:, None, None] * inverse).astype(PETSc.ScalarType)
        for i, values in enumerate(gamma):
            self.gamma.setArray(values)
            self.scatter.scatter(self.gamma, self.needed)
            blocks[:, i, i] -= self.of_l + self.of_gamma @ self.needed.array_r
        self.insert(self.changing, unit * blocks.ravel()[self.changing.data])
        self.matrix.assemble()

    def solve(self, right: Array, guess: Array, error: float) -> tuple[Array | None, int]:
        """With a row for each stage. Gives the solution if it converged, and the iterations."""
        right = right * (self.time_unit * self.weights)
        own_size = max(abs(right).max(initial=0), abs(guess).max(initial=0))
        size = power_of_two(self.ranks.largest(own_size))
        atol = self.options.getReal("ksp_atol", MARGIN * error / size)
        self.solver.setTolerances(atol=min(atol, error / size))
        self.right.setArray(right.T.ravel() / size)
        self.x.setArray(guess.T.ravel() / size)
        self.solver.solve(self.right, self.x)
        iterations = self.solver.getIterationNumber()
        if not has_converged(self.solver) and self.is_default and np.isfinite(self.right.norm()):
            self.factor_from_now_on()
            self.solver.solve(self.right, self.x)
        found = size * self.x.array_r.reshape(-1, self.stages).T
        return found if has_converged(self.solver) else None, iterations

    def factor_from_now_on(self) -> None:
        """For a system that is too stiff for ILU."""
        self.is_default = False
        self.solver = self.ranks.keep(PETSc.KSP().create(self.matrix.getComm()))
        self.solver.setOperators(self.matrix)
        self.solver.setType("preonly")
        if PETSc.Sys.hasExternalPackage("mumps"):
            self.solver.getPC().setType("lu")
            self.solver.getPC().setFactorSolverType("mumps")
        else:
            self.solver.getPC().setType("redundant")


def scaled_rows(matrix: Any, weights: Array) -> Any:
    values = matrix.data * np.repeat(weights, np.diff(matrix.indptr))
    return scipy.sparse.csr_matrix((values, matrix.indices, matrix.indptr), matrix.shape)


def at(matrix: Any, rows: Array, columns: Array) -> Array:
    return np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.zeros(0)
