"""What a mission will fly, as a page and a picture."""
