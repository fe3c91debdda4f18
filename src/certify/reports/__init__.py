"""One record in; certificates and tables out."""
