"""Joint compression of the textures of a PBR material."""
