"""What holds on the joins between parts, for scalars, face fields and edge fields."""
