"""Materials from files."""
