"""The nonlinear circuit study."""
