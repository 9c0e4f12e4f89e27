"""The biomass dynamic model of the R package bdm."""
