"""A fit's results as Arrow tables, and the folder that keeps them."""
