"""The orbit at the destination: designed from what it must do, flown, and kept up."""
