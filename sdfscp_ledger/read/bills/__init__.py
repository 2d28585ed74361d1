"""From documents to bills: their terms, and the credits that are set against them."""
