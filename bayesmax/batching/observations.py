"""To be removed."""

from importlib import import_module

quadrature = import_module("bayesmax.inference.observations").quadrature
