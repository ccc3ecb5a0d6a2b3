"""What a site works out in reply to each request."""
