"""Public data that is fetched on first use, and never shipped."""
