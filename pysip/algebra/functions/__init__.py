"""The elementary functions, one to a file. `base` says what each must give, and `catalogue` lists them."""
