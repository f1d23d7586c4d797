"""Files: pricing files, books and quotes, tables, results and saved solutions."""
