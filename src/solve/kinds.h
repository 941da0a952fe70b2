#pragma once

enum dk_solver_kind { DK_SOLVER_AUTO, DK_SOLVER_DIRECT, DK_SOLVER_DENSE, DK_SOLVER_CHEBYSHEV, DK_SOLVER_FOURIER };

extern const char *const dk_solver_names[];
