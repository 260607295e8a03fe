"""Three-dimensional phantoms: parametric limbs, their meshes, and the analyses of a wearable on them."""
