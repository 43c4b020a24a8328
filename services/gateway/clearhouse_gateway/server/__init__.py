"""The HTTP server: it finds a request's route, admits the caller and runs the route."""
