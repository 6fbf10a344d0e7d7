"""The global search for a tour: beam search over dates, then basin hopping on a compiled MGA-1DSM model."""
