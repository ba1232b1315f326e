"""What a compressed material is: its parts, their layout in video memory and on disk, and the reference decoder."""
