"""Runs a JAX function of scalars and tables for several sets of values at once.

Each set takes one lane of the processor's vector registers. XLA keeps such short vectors in memory
between operations, which loses most of the gain. So `translate` turns the traced function into
LLVM's assembly language, and `machine` compiles that. `program` is what the rest of ctspm calls.
"""
