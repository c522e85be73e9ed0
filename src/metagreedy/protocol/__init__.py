"""What an objective is, and the parts from which objectives are made."""
