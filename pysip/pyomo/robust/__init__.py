"""PyROS's robust problems, as problems with a for_all block or with a copy of each row for each scenario."""
