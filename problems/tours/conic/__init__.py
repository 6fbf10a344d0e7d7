"""Tours on patched conics, solved by a back end from the global search's guesses."""
