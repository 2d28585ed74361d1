"""Each row as an entry, a total or a heading."""
