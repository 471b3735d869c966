"""Finding orbits, meshes and centres in floating point. Nothing here is trusted by a proof."""
