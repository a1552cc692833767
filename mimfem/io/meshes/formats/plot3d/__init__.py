"""Plot3D, as text or binary."""
