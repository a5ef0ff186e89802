"""Reading graphs and tables, and writing result folders."""
