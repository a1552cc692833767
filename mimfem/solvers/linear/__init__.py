"""Linear systems: LU, Krylov methods and their preconditioners."""
