"""The paper's linear relaxation in GLPK and in HiGHS. Each gives the budget's dual, or None."""

import numpy as np
import swiglpk as glpk
from scipy import sparse
from scipy.optimize import linprog

from acq_tasks.core.arrays import Floats


def highs_price(values: Floats, budget: float, seconds: float) -> float | None:
    pairs, options = values.shape
    result = linprog(
        -values.ravel().astype(float),
        A_ub=np.tile(np.arange(1.0, options + 1), pairs)[None],
        b_ub=[budget],
        A_eq=sparse.kron(sparse.eye(pairs), np.ones((1, options))),
        b_eq=np.ones(pairs),
        method="highs",
        options={"time_limit": seconds},
    )
    return -float(result.ineqlin.marginals[0]) if result.success else None


def glpk_price(values: Floats, budget: float, seconds: float) -> float | None:
    pairs, options = values.shape
    program = glpk.glp_create_prob()
    glpk.glp_set_obj_dir(program, glpk.GLP_MAX)
    glpk.glp_add_rows(program, pairs + 1)
    glpk.glp_add_cols(program, values.size)
    glpk.glp_set_row_bnds(program, pairs + 1, glpk.GLP_UP, 0, budget)
    rows, entries = glpk.intArray(3), glpk.doubleArray(3)
    for column, value in enumerate(values.ravel().tolist(), 1):
        pair, option = divmod(column - 1, options)
        rows[1], entries[1], rows[2], entries[2] = pair + 1, 1, pairs + 1, option + 1
        glpk.glp_set_row_bnds(program, pair + 1, glpk.GLP_FX, 1, 1)
        glpk.glp_set_col_bnds(program, column, glpk.GLP_LO, 0, 0)
        glpk.glp_set_obj_coef(program, column, value)
        glpk.glp_set_mat_col(program, column, 2, rows, entries)
    control = glpk.glp_smcp()
    glpk.glp_init_smcp(control)
    control.tm_lim, control.msg_lev = int(1000 * seconds), glpk.GLP_MSG_OFF
    glpk.glp_simplex(program, control)
    solved = glpk.glp_get_status(program) == glpk.GLP_OPT
    price = glpk.glp_get_row_dual(program, pairs + 1) if solved else None
    glpk.glp_delete_prob(program)
    return price
