"""The tactics of the search, one to a file. `defaults` lists those that are used."""
