"""Pictures of a link's profile, and of the rays to one place."""
