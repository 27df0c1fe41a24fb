"""The scheme of Jin and Papadimitratos."""
