"""Jets, optimisers, linear algebra and parallel work, with no knowledge of any model."""
