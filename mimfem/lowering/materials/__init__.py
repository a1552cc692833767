"""Materials that jump: finding where, and the fluxes and stresses across those places."""
