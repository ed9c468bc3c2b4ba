"""The model in words: typed, validated, and saved as TOML."""
