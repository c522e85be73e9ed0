"""The experiments of Adibi, Mokhtari and Hassani, "Submodular Meta-Learning" (NeurIPS 2020)."""
