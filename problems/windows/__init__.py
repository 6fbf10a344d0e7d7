"""Launch windows: surveys of Lambert arcs, launch periods, and the ranking of a catalogue."""
