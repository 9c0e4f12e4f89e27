from ctspm._core.distributions import Discrete, Gamma, Triangular

__all__ = ["Discrete", "Gamma", "Triangular"]
