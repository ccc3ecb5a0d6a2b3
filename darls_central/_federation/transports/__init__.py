"""The ways to reach a site: in this process, at its port, or over a stream that it opened."""
