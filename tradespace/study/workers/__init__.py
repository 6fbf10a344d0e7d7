"""Running independent pieces of work on this machine's cores or on a cluster."""
