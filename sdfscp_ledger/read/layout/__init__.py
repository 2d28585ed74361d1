"""A file's layout: its sheet, header row, date order and decimal mark, and the field that each column holds."""
