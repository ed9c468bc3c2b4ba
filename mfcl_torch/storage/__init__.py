"""Folders of results: claim one, stage its files, swap them in, and read them back."""
