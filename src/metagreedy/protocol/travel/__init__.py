"""The parts from which `Costs` and `Roads` are made."""
