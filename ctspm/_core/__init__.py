"""The values, formulas and contracts that every estimator shares."""
