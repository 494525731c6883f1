"""What files say of their pixels, whatever the format."""
