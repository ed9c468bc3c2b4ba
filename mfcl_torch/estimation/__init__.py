"""Minimisation, curvature and standard errors, for any differentiable objective."""
