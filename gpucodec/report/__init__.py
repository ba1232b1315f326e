"""The page of `gpucodec analyze`: `study` measures a material, and `page` shows what it found."""
