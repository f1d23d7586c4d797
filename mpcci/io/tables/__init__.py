"""Books and chains, from CSV files and DataFrames."""
