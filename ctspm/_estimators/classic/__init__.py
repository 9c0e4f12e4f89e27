"""The equilibrium, regression and observation-error estimators."""
