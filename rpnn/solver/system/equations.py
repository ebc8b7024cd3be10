"""The two forms that f and its Jacobian can have.

Both offer `fun`, `jac` (dense or sparse, whichever suits), `dense_jac`, `sparse_jac`, `sparsity`,
`difference_calls` and `for_one_solve`.
"""

from rpnn.solver.system.native_equations import NativeEquations
from rpnn.solver.system.python_equations import PythonEquations

Equations = NativeEquations | PythonEquations
