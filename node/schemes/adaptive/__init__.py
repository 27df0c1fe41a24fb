"""The paper's scheme, steered by what the vehicle observes."""
