"""The equations of the model, with one module for each part of it."""
