"""Tables of any origin: which column is what, and its cells as times and numbers."""
