"""Yield, reference points and the impact of fishing."""
