"""Everything that needs OpenGL: contexts, textures, timing and the viewer."""
