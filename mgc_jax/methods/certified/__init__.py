"""`certified` for independent bands: each is one maximum-weight independent set problem."""
