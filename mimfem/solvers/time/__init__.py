"""Time stepping: the methods, the choice of a step, and balances."""
