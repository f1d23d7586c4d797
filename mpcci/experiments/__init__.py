"""Studies, the paper's tables, files and plots."""
