"""Two forms for mfcl-torch, in a package of their own."""
