"""What a fit implies for its variables: effects, means, and comparisons among them."""
