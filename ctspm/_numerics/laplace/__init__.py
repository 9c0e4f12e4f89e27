"""The Laplace approximation for a Markov chain of latent states, in time linear in its length.

`chain` says what a model supplies, and `marginal` is what it calls. `program` joins `node`
(derivatives), `mode` (the most probable states), `adjoint` (covariances and the gradient) and
`path` (a draw of the states).
"""
