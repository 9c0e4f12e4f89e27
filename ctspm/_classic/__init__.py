"""The classic estimators."""
