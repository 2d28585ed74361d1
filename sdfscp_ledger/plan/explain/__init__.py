"""A schedule in words and figures: its lines, its costs, its risks and its warnings."""
