"""A stand-in for the program mfclo64: the same arguments, and the same files in and out."""
