"""Many models of one shape, such as a grid, jitters or self-tests, as one tensor program."""
