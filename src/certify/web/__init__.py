"""The operator's console and the HTTP API: a front end over the executive."""
