"""What an objective is. The folders below hold the parts from which the built-in ones are made."""
