"""The resources as users write and read them. The CRDs are generated from these models."""
