"""The continuous-time state-space model of Pedersen and Berg (2017)."""
