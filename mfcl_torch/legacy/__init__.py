"""MULTIFAN-CL runs as a Spec and data tables. Only this package knows a flag number."""
