"""Tests under the real controllers of Flux and Argo CD. `make test-gitops` runs them, and `make test` does not."""
