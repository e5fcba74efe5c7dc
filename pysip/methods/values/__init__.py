"""Value functions: polynomials that lie above a worst case, and the plain programs that they give."""
