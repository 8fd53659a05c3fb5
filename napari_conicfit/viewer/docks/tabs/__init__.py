"""One file for each tab under the table."""
