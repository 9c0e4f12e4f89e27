from ctspm._core.distributions import Beta, Exponential, InverseGamma, LogUniform, Uniform

__all__ = ["Beta", "Exponential", "InverseGamma", "LogUniform", "Uniform"]
