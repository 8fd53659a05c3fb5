"""Points to conics: the fit, the kinds, geometry, estimates and bands."""
