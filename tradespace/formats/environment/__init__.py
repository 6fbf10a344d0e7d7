"""Files that describe a body: its gravity field, its shape and its atmosphere."""
