"""Tagging data: groups of tagged fish that follow the population's rates, and their recaptures."""
