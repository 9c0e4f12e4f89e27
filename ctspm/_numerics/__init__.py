"""Numerical methods. Nothing here knows about fish.

Importing a module does not import JAX, unless the module defines JAX functions. Those modules are
imported when their code is first compiled.
"""
