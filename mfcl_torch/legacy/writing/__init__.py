"""A model's data, written as MULTIFAN-CL's files."""
