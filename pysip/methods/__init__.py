"""The solution methods and their result."""
