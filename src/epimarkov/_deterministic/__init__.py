"""What follows from the rates without chance: the ODE, equilibria, R0, branching, valid steps."""
