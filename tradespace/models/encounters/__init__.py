"""Meeting a body on a patched conic: flybys, and the burns and quantities of a flight's two ends."""
