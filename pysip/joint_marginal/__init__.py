"""Value functions, and the joint+marginal algorithm that is built on them."""
