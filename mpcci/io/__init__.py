"""Files: what every reader and writer shares, and the table and the file of a study's results."""
