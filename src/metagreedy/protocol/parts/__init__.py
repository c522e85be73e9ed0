"""Tables, rows and states from which the built-in objectives are made."""
