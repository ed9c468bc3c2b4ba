"""Biological and fishing processes: a folder for each kind, a module for each form."""
