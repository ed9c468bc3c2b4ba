"""The population recursion, the catch equations, and their derivatives."""
