"""Checks of a fit against its data: the residuals, suspect counts, and the habitat."""
