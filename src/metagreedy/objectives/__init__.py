"""One file per objective, behind the small protocol in `protocol`."""
