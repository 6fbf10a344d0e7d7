"""Ground stations, the light between them and a spacecraft, and the filter that weighs what they measure."""
