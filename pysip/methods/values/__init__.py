"""`value_function` and its regions as users call them. Pickles name these modules, so they stay here."""
