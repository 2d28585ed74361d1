"""Which sheet, header row and conventions a file has, and what each column is. All of it is settled once."""
