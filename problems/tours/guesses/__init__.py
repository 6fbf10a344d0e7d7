"""The global search that finds first guesses for a tour: beam search, then monotonic basin hopping on MGA-1DSM."""
