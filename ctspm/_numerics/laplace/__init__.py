"""The Laplace approximation of a Markov chain of latent states, in linear time.

Nothing here knows about fish. Only the modules that build the compiled program import JAX.
"""
