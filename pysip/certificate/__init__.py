"""The proof format and its exact checker."""
