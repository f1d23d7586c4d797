"""The files that the library reads and writes."""
