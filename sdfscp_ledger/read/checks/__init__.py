"""Named checks on a finished reading. Each yields findings, and changes nothing."""
