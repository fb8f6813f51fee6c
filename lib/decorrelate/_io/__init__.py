"""Reading users' files. Formats are told by their content, never by their names."""
