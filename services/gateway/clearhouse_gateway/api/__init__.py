"""The routes and their wire schemas, with a folder for each resource."""
