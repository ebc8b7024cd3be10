"""A problem as the compiled callbacks take it."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rpnn.arrays import Floats, Ints
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm
from rpnn.sweep.trial.solvers.sundials.kernels import ENTRY, TABLE
from rpnn.sweep.trial.solvers.sundials.library import address
from rpnn.sweep.trial.solvers.sundials.storage import storage_for

# The signature of `NativeEquations.rhs` and `.jacobian`.
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_double, *3 * [ctypes.c_void_p])


class CompiledProblem:
    """`table` is what the callbacks get. Python functions are given the signature of compiled ones.

    For CVODE the callbacks compute M⁻¹ f and M⁻¹ J, and for IDA, which is `implicit`, M y' - f and
    shift M - J. Each is a sum of sparse products: `rates` acts on f and `mass` on y'; `values` acts
    on the entries of J and `shifts` on the shift, and these two fill the matrix's storage.
    """

    def __init__(self, equations: ClassicalForm, implicit: bool) -> None:
        size, form = len(equations.y0), equations if implicit else equations.explicit()
        self.storage = storage = storage_for(size, form.pattern)
        self.table = np.zeros((), TABLE)
        self.exception: BaseException | None = None
        self._kept: list[Any] = [equations]  # whatever the table points to

        factor = -sparse.eye_array(size) if implicit else None
        if (native := equations.native) is None:
            rows, columns = self._from_python(form)
        else:
            self._set(rhs=native.rhs, jacobian=native.jacobian, data=native.data)
            rows, columns = np.repeat(np.arange(size), np.diff(native.indptr)), native.indices
            if not implicit and equations.mass is not None:
                factor = equations.inverse_mass()
        if factor is not None:
            factor = sparse.coo_array(factor)
            self._set_entries("rates", factor.row, factor.col, factor.data)
        if implicit:
            mass = sparse.coo_array(equations.mass_matrix())
            mass.eliminate_zeros()
            i, j = (index.astype(np.int64) for index in mass.coords)
            self._set_entries("mass", i, j, mass.data)
            self._set_entries("shifts", storage.place(i, j), 0, mass.data)
        # Column k tells how much of the Jacobian's entry k goes into each row.
        spread = sparse.csc_array(sparse.eye_array(size) if factor is None else factor)[:, rows]
        i, k = (index.astype(np.int64) for index in spread.tocoo().coords)
        self._set_entries("values", storage.place(i, columns[k].astype(np.int64)), k, spread.data)

        first, last = sorted((equations.piece.first, equations.piece.last))
        self._set(
            size=size,
            earliest=first,
            latest=last,
            scratch=np.empty(max(size, len(rows))),
            vector_data=address("N_VGetArrayPointer"),
            matrix_data=address(f"{storage.matrix[0].removesuffix('Storage')}_Data"),
            row_indices=address("SUNSparseMatrix_IndexValues"),
            column_starts=address("SUNSparseMatrix_IndexPointers"),
            rows=storage.rows,
            rows_bytes=storage.rows.nbytes,
            starts=storage.starts,
            starts_bytes=storage.starts.nbytes,
        )

    def _from_python(self, form: ClassicalForm) -> tuple[Ints, Ints]:
        """Returns the row and the column of each entry that the Jacobian will give."""
        size = len(form.y0)
        if form.pattern is None:
            rows, columns = np.divmod(np.arange(size**2), size)
        else:
            rows, columns = form.pattern.tocoo().coords

        def entries(t: float, y: Floats) -> Floats:
            return np.asarray(form.jac(t, y)[rows, columns]).ravel()

        rhs, jacobian = self._wrapped(form.fun, size, size), self._wrapped(entries, size, len(rows))
        self._set(rhs=rhs, jacobian=jacobian)
        return rows, columns

    def _wrapped(self, function: Callable[[float, Floats], Floats], size: int, length: int) -> int:
        states: Any = ctypes.c_double * size
        results: Any = ctypes.c_double * length

        def in_c(t: float, y: int, _: int, out: int) -> None:
            try:
                values = function(t, np.frombuffer(states.from_address(y)))
                np.frombuffer(results.from_address(out))[:] = values
            except BaseException as error:  # it cannot pass through C, so it is raised afterwards
                self.exception = error
                self._set(stopped=1)

        self._kept.append(pointer := _SIGNATURE(in_c))
        return ctypes.cast(pointer, ctypes.c_void_p).value or 0

    def _set_entries(self, name: str, rows: Any, columns: Any, weights: Floats) -> None:
        entries = np.empty(len(weights), ENTRY)
        entries["row"], entries["column"], entries["weight"] = rows, columns, weights
        self._set(**{name: entries, f"{name}_count": len(entries)})

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            self._kept.append(value)
            self.table[name] = value.ctypes.data if isinstance(value, np.ndarray) else value
