"""Sites and points on a plane or on the globe."""
