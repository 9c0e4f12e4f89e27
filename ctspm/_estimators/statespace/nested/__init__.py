"""The state-space model, with its parameters integrated out by importance sampling."""
