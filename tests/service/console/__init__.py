"""A package, so that the browser's fixtures end with this folder and free the event loop."""
