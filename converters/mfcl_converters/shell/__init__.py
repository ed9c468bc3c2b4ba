"""Work out what a shell script would do. No program is run, and no file is written."""
