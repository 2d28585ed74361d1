"""Self-contained HTML reports: `page` builds one, and `charts` draws what goes in it."""
