"""The encoder: arrays in and an Encoding out, with no files, no OpenGL and no printing."""
